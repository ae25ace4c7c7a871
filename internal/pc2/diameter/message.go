// Package diameter is the base protocol of RFC 6733 between two peers. go-diameter is only its codec:
// that library's state machine loses watchdog answers, and neither matches answers nor replies to a DPR.
package diameter

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// MaxLength bounds a message, whose header could otherwise ask for 16 MiB of memory.
const MaxLength = 32 << 10

// maxAVPs bounds the AVPs of a message, and the members of its groups of one kind. Each takes far more memory than its 8 bytes.
const maxAVPs = 128

// countAVPs counts without decoding. It stops at a bad length, which the decoder then reports.
func countAVPs(data []byte) (count int) {
	const headerLength = 8
	for len(data) >= headerLength {
		count++
		length := int(binary.BigEndian.Uint32(data[4:]) & 0xffffff)
		if length < headerLength {
			break
		}
		data = data[min(len(data), (length+3)&^3):]
	}
	return count
}

// noDictionary leaves every AVP as bytes, so that one that nobody reads cannot spoil its message.
var noDictionary = &dict.Parser{Strict: true}

// Message is a request or an answer.
type Message struct {
	diam.Header
	AVPs
	// Damage is why the AVPs could not all be read, or nil.
	Damage error
}

// IsRequest reports whether the R bit is set.
func (m *Message) IsRequest() bool { return m.CommandFlags&diam.RequestFlag != 0 }

// Read returns the next message. After an error the stream is of no more use.
func Read(r io.Reader) (*Message, error) {
	raw := make([]byte, diam.HeaderLength)
	if _, err := io.ReadFull(r, raw); err != nil {
		return nil, err
	}
	header, err := diam.DecodeHeader(raw)
	if err != nil || header.Version != 1 || header.MessageLength%4 != 0 {
		return nil, errors.New("the peer sent something that is not Diameter; does only one end use TLS?")
	}
	if header.MessageLength > MaxLength {
		return nil, fmt.Errorf("the peer sent a message of %d bytes, and the limit is %d", header.MessageLength, MaxLength)
	}
	raw = append(raw, make([]byte, header.MessageLength-diam.HeaderLength)...)
	if _, err := io.ReadFull(r, raw[diam.HeaderLength:]); err != nil {
		return nil, err
	}
	if count := countAVPs(raw[diam.HeaderLength:]); count > maxAVPs {
		return &Message{Header: *header, Damage: fmt.Errorf("it has %d AVPs, and the limit is %d", count, maxAVPs)}, nil
	}
	decoded, damage := diam.ReadMessage(bytes.NewReader(raw), noDictionary)
	if decoded == nil {
		return nil, damage
	}
	return &Message{Header: *header, AVPs: decoded.AVP, Damage: damage}, nil
}

// Encode returns the message as it is sent.
func (m *Message) Encode() []byte {
	body := (&diam.GroupedAVP{AVP: m.AVPs}).Serialize()
	header := m.Header
	header.Version, header.MessageLength = 1, uint32(diam.HeaderLength+len(body))
	return append(header.Serialize(), body...)
}

// Result is what an answer says. As an error, it is a failure that can be sent as one.
type Result struct {
	// Vendor is zero for a Result-Code, and otherwise says whose Experimental-Result-Code this is.
	Code, Vendor uint32
	Text         string
	// AVPs are the rest of an answer that is to be sent.
	AVPs AVPs
}

// Failure is a result that blames an AVP.
func Failure(code uint32, text string, blamed *diam.AVP) Result {
	return Result{Code: code, Text: text, AVPs: AVPs{failedAVP.Group(blamed)}}
}

// OK reports whether the request was carried out.
func (r Result) OK() bool { return r.Vendor == 0 && r.Code == diam.Success }

func (r Result) Error() string {
	text := fmt.Sprintf("Diameter result %d", r.Code)
	if r.Vendor != 0 {
		text += fmt.Sprintf(" of vendor %d", r.Vendor)
	}
	if r.Text != "" {
		text += fmt.Sprintf(" (%.200q)", r.Text)
	}
	return text
}

// Result reads an answer's result.
func (m *Message) Result() (Result, error) {
	if m.Damage != nil {
		return Result{}, fmt.Errorf("the answer is malformed: %w", m.Damage)
	}
	result := Result{Text: m.Text(errorMessage)}
	result.Code, _ = m.Number(resultCode)
	if groups, _ := m.Groups(experimentalResult); len(groups) > 0 {
		result.Code, _ = groups[0].Number(experimentalResultCode)
		result.Vendor, _ = groups[0].Number(vendorID)
	}
	if result.Code == 0 || result.OK() && m.CommandFlags&diam.ErrorFlag != 0 {
		return Result{}, errors.New("the answer has no clear result")
	}
	return result, nil
}

// Answer builds the node's answer to a request (RFC 6733 clauses 6.2 and 7.2).
func (n Node) Answer(request *Message, result Result) *Message {
	m := &Message{Header: request.Header}
	m.CommandFlags &= diam.ProxiableFlag
	if id, found := request.Bytes(SessionID); found {
		m.AVPs = AVPs{SessionID.Bytes(id)}
	}
	outcome := resultCode.Number(result.Code)
	if result.Vendor != 0 {
		outcome = experimentalResult.Group(vendorID.Number(result.Vendor), experimentalResultCode.Number(result.Code))
	} else if result.Code/1000 == 3 {
		m.CommandFlags |= diam.ErrorFlag
	}
	m.AVPs = append(m.AVPs, outcome, OriginHost.Text(n.identity()), OriginRealm.Text(n.Realm))
	if result.Text != "" {
		m.AVPs = append(m.AVPs, errorMessage.Text(strings.ToValidUTF8(result.Text, "?")))
	}
	m.AVPs = append(append(m.AVPs, result.AVPs...), request.All(ProxyInfo)...)
	return m
}
