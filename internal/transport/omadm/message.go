package omadm

import (
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
)

const (
	maxCommands = 2000
	// maxEchoed bounds each value that a reply repeats.
	maxEchoed = 512
)

// The alerts of OMA DM 1.2.
const (
	alertServerInitiated = "1200"
	alertClientInitiated = "1201"
	alertNextMessage     = "1222"
	alertAbort           = "1223"
	alertGeneric         = "1226"
)

// message is what a radio sends.
type message struct {
	XMLName xml.Name `xml:"SyncML"`
	Header  struct {
		VerProto, SessionID, MsgID string
		Server                     string `xml:"Target>LocURI"`
		Device                     string `xml:"Source>LocURI"`
		MaxMsgSize                 string `xml:"Meta>MaxMsgSize"`
		MaxObjSize                 string `xml:"Meta>MaxObjSize"`
		Cred                       *struct {
			Type string `xml:"Meta>Type"`
			Data string
		}
	} `xml:"SyncHdr"`
	Body struct {
		Final    *struct{}
		Commands []element `xml:",any"`
	} `xml:"SyncBody"`

	// replyLimit is the size of the largest message that the radio gets from us.
	replyLimit int
	// objectLimit is the size of the largest data that it takes in one command, or 0 if it does not say.
	objectLimit int
}

// element is a command, a Status or a Results.
type element struct {
	XMLName             xml.Name
	CmdID, CmdRef, Data string
	Items               []struct {
		Type string `xml:"Meta>Type"`
		Data string
	} `xml:"Item"`
}

func (e element) name() string { return e.XMLName.Local }

// isAnswer is true of what answers a command of ours, and so gets no status.
func (e element) isAnswer() bool { return e.name() == "Status" || e.name() == "Results" }

// parse decodes a whole message.
func parse(data []byte) (*message, error) {
	decoder, err := newDecoder(data)
	if err != nil {
		return nil, err
	}
	m := &message{}
	err = decoder.Decode(m)
	if errors.Is(err, io.EOF) {
		return nil, errors.New("it has no XML element")
	}
	for err == nil {
		_, err = decoder.Token() // Decode stops at the end of the root.
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return m, m.check()
}

// parseHeader decodes the start of a message as far as its SyncHdr, which has the credentials.
func parseHeader(start []byte) (*message, error) {
	decoder, err := newDecoder(start)
	if err != nil {
		return nil, err
	}
	for {
		token, err := decoder.Token()
		if err != nil {
			return nil, fmt.Errorf("its first %d KiB have no SyncHdr: %w", maxAnonymousBytes>>10, err)
		}
		if element, ok := token.(xml.StartElement); ok && element.Name.Local == "SyncHdr" {
			m := &message{}
			if err := decoder.DecodeElement(&m.Header, &element); err != nil {
				return nil, fmt.Errorf("SyncHdr must end within the first %d KiB: %w", maxAnonymousBytes>>10, err)
			}
			return m, m.check()
		}
	}
}

// check trims the values, refuses those that cannot be answered, and works out the radio's limits.
func (m *message) check() error {
	h := &m.Header
	echoed := []*string{&h.VerProto, &h.SessionID, &h.MsgID, &h.Server, &h.Device, &h.MaxMsgSize, &h.MaxObjSize}
	for i := range m.Body.Commands {
		e := &m.Body.Commands[i]
		e.Data = strings.TrimSpace(e.Data)
		echoed = append(echoed, &e.XMLName.Local, &e.CmdID, &e.CmdRef)
	}
	for _, value := range echoed {
		*value = strings.TrimSpace(*value)
		if len(*value) > maxEchoed {
			return fmt.Errorf("%s is longer than %d bytes", apierror.Quote(*value), maxEchoed)
		}
	}
	limit, sizeErr := strconv.ParseUint(cmp.Or(h.MaxMsgSize, strconv.Itoa(maxReplyBytes)), 10, 64)
	objectLimit, objectErr := strconv.ParseUint(cmp.Or(h.MaxObjSize, "0"), 10, 64)
	switch {
	case h.VerProto != "DM/1.2":
		return fmt.Errorf("VerProto is %s, and this server speaks DM/1.2", apierror.Quote(h.VerProto))
	case slices.Contains([]string{h.SessionID, h.MsgID, h.Server, h.Device}, ""):
		return errors.New("SyncHdr needs a SessionID, a MsgID, a Target and a Source")
	case sizeErr != nil:
		return fmt.Errorf("MaxMsgSize is %s, which is not a number of bytes", apierror.Quote(h.MaxMsgSize))
	case objectErr != nil:
		return fmt.Errorf("MaxObjSize is %s, which is not a number of bytes", apierror.Quote(h.MaxObjSize))
	}
	m.replyLimit = int(min(limit, maxReplyBytes))
	m.objectLimit = int(min(objectLimit, math.MaxInt32))
	return nil
}

func (m *message) hasAlert(codes ...string) bool {
	return slices.ContainsFunc(m.Body.Commands, func(e element) bool { return e.name() == "Alert" && slices.Contains(codes, e.Data) })
}

// basicPassword returns the password of basic credentials, or "" if they are of another kind.
func (m *message) basicPassword() string {
	cred := m.Header.Cred
	decoded, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(cred.Data), ""))
	if err != nil || cmp.Or(strings.TrimSpace(cred.Type), authBasic) != authBasic {
		return ""
	}
	// The last colon: a name may be a SIP URI, and a token has none.
	return string(decoded[strings.LastIndexByte(string(decoded), ':')+1:])
}
