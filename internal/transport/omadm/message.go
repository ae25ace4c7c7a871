package omadm

import (
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
)

const (
	maxDepth    = 64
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

func parse(text string) (*message, error) {
	// libdmclient ends a list of children with its C string's zero byte, which XML does not allow.
	text = strings.ReplaceAll(text, "\x00", "")
	m := &message{}
	err := checkShape(newDecoder(text))
	if err == nil {
		err = newDecoder(text).Decode(m)
	}
	if err != nil {
		return nil, err
	}
	h := &m.Header
	echoed := []*string{&h.VerProto, &h.SessionID, &h.MsgID, &h.Server, &h.Device, &h.MaxMsgSize}
	for i := range m.Body.Commands {
		e := &m.Body.Commands[i]
		e.Data = strings.TrimSpace(e.Data)
		echoed = append(echoed, &e.XMLName.Local, &e.CmdID, &e.CmdRef)
	}
	for _, value := range echoed {
		*value = strings.TrimSpace(*value)
		if len(*value) > maxEchoed {
			return nil, fmt.Errorf("%s is longer than %d bytes", apierror.Quote(*value), maxEchoed)
		}
	}
	limit, sizeErr := strconv.ParseUint(cmp.Or(h.MaxMsgSize, strconv.Itoa(maxReplyBytes)), 10, 64)
	switch {
	case h.VerProto != "DM/1.2":
		return nil, fmt.Errorf("VerProto is %s, and this server speaks DM/1.2", apierror.Quote(h.VerProto))
	case slices.Contains([]string{h.SessionID, h.MsgID, h.Server, h.Device}, ""):
		return nil, errors.New("SyncHdr needs a SessionID, a MsgID, a Target and a Source")
	case sizeErr != nil:
		return nil, fmt.Errorf("MaxMsgSize is %s, which is not a number of bytes", apierror.Quote(h.MaxMsgSize))
	case len(m.Body.Commands) > maxCommands:
		return nil, fmt.Errorf("it has %d commands, and the limit is %d", len(m.Body.Commands), maxCommands)
	}
	m.replyLimit = int(min(limit, maxReplyBytes))
	return m, nil
}

func newDecoder(text string) *xml.Decoder {
	decoder := xml.NewDecoder(strings.NewReader(text))
	// Whatever the declaration says, ASCII will do, and anything else that is not UTF-8 is an error.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	return decoder
}

// checkShape refuses what Decode would pass over: deep nesting, and a second root.
func checkShape(decoder *xml.Decoder) error {
	for depth, roots := 0, 0; ; {
		token, err := decoder.Token()
		switch {
		case errors.Is(err, io.EOF) && roots == 0:
			return errors.New("it has no XML element")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		}
		switch token.(type) {
		case xml.StartElement:
			depth++
			if depth == 1 {
				roots++
			}
		case xml.EndElement:
			depth--
		}
		if depth > maxDepth || roots > 1 {
			return fmt.Errorf("it must have one root element, nested at most %d deep", maxDepth)
		}
	}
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
