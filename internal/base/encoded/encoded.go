// Package encoded marks a protobuf message of which parts are encoded already, so that sending it is mostly a copy.
package encoded

import (
	"errors"

	"google.golang.org/protobuf/proto"
)

// Message is an M that must not be changed. Equal values are the same message, so it can be a cache key.
type Message[M proto.Message] struct{ wire M }

// Of wraps a message that has some of its fields, at any depth, among its unknown fields.
func Of[M proto.Message](wire M) Message[M] { return Message[M]{wire} }

// Wire returns the message for an encoder. Its getters do not show the parts that are encoded already.
func (m Message[M]) Wire() M { return m.wire }

// Decode returns an ordinary message. It is nil for the zero Message.
func (m Message[M]) Decode() M {
	if !m.wire.ProtoReflect().IsValid() {
		return m.wire
	}
	decoded := m.wire.ProtoReflect().New().Interface().(M)
	data, err := proto.Marshal(m.wire)
	if err := errors.Join(err, proto.Unmarshal(data, decoded)); err != nil {
		panic(err) // Only text that is not UTF-8 could fail, and the store holds none.
	}
	return decoded
}
