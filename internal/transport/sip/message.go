package sip

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/gms/internal/base/apierror"
)

const (
	maxMessageBytes = 64<<10 - 1
	// maxHeaderItems bounds the lines, list items and parameters of a header section, since each takes memory.
	maxHeaderItems = 400
)

var (
	lineEnd = []byte("\r\n")
	// blankLine ends the headers. By itself it is the keep-alive of RFC 5626 clause 4.4.1.
	blankLine = []byte("\r\n\r\n")

	contentLengthPattern = regexp.MustCompile(`(?i)\r\n(?:content-length|l)[ \t]*:\s*(\d{1,9})\s`)
)

// splitStream is a bufio.SplitFunc for the messages and the keep-alives of a connection (RFC 3261 clause 18.3).
func splitStream(data []byte, _ bool) (advance int, message []byte, err error) {
	if bytes.HasPrefix(data, lineEnd) && !bytes.HasPrefix(data, blankLine) && !bytes.HasPrefix(blankLine, data) {
		return len(lineEnd), lineEnd, nil
	}
	end := bytes.Index(data, blankLine)
	if end < 0 {
		return 0, nil, nil
	}
	size := end + len(blankLine)
	if end > 0 {
		match := contentLengthPattern.FindSubmatch(data[:size])
		if match == nil {
			return 0, nil, errors.New("a message has no Content-Length")
		}
		length, _ := strconv.Atoi(string(match[1]))
		size += length
	}
	switch {
	case size > maxMessageBytes:
		return 0, nil, errors.New("a message is longer than 64 KiB")
	case size > len(data):
		return 0, nil, nil
	}
	return size, data[:size], nil
}

// parser parses the headers that we use, and leaves the rest as text. Via is among those, because sipgo
// splits it at quoted commas and loses its parameters after white space.
var parser = func() *sip.Parser {
	viaAsText := func(_ []byte, value string) (sip.Header, error) { return sip.NewHeader("Via", value), nil }
	parsers := map[string]sip.HeaderParser{"via": viaAsText, "v": viaAsText}
	for name := range strings.FieldsSeq("from f to t contact m call-id i cseq content-type c content-length l record-route") {
		parsers[name] = sip.DefaultHeadersParser()[name]
	}
	return sip.NewParser(sip.WithHeadersParsers(parsers))
}()

// parseMessage reads one message, and keeps no reference to data. With an error it returns what it has read,
// if that is enough to address an answer.
func parseMessage(data []byte) (sip.Message, error) {
	head, body, _ := bytes.Cut(data, blankLine)
	items := 0
	for _, separator := range []string{"\n", ",", ";", "&"} {
		items += bytes.Count(head, []byte(separator))
	}
	if items > maxHeaderItems {
		return nil, fmt.Errorf("it has more than %d headers, list items and parameters", maxHeaderItems)
	}
	message, _, err := parser.ParseHeaders(data, false)
	if err != nil {
		// The cause may quote the message, so it is cut before it could hold a token.
		err = fmt.Errorf("the first line or a header cannot be read: %.80s", err.Error())
	}
	if message == nil {
		return nil, err
	}
	if problem := prepareForAnswer(message); problem != nil {
		return nil, cmp.Or(err, problem)
	}
	if err != nil {
		return message, err
	}
	if length := message.ContentLength(); length != nil {
		if uint64(*length) > uint64(len(body)) {
			return message, errors.New("the body is shorter than its Content-Length")
		}
		body = body[:*length]
	}
	message.SetBody(bytes.Clone(body))
	return message, nil
}

// prepareForAnswer parses the top Via, and checks the headers that a response must repeat.
func prepareForAnswer(message sip.Message) error {
	var vias []string
	for _, header := range message.GetHeaders("Via") {
		vias = slices.AppendSeq(vias, splitUnquoted(header.Value(), ','))
	}
	if len(vias) == 0 || message.CSeq() == nil || message.From() == nil || message.To() == nil || message.CallID() == nil {
		return errors.New("it lacks one of Via, From, To, Call-ID and CSeq")
	}
	top, err := parseVia(vias[0])
	if err != nil {
		return err
	}
	editable := message.(interface{ RemoveHeader(name string) bool })
	for editable.RemoveHeader("Via") {
		continue
	}
	message.AppendHeader(top)
	for _, via := range vias[1:] {
		message.AppendHeader(sip.NewHeader("Via", via))
	}
	trimParams(message.From().Params)
	trimParams(message.To().Params)
	return nil
}

// trimParams removes the white space that is legal around ";" and "=".
func trimParams(params sip.HeaderParams) {
	for i, param := range params {
		params[i] = sip.HeaderKV{K: strings.TrimSpace(param.K), V: strings.TrimSpace(param.V)}
	}
}

// viaPattern is sent-protocol and sent-by of RFC 3261 clause 25.1.
var viaPattern = regexp.MustCompile(`^(\w+)\s*/\s*([\w.]+)\s*/\s*([\w-]+)\s+(\[[\w:.%]+\]|[\w.-]+)(?:\s*:\s*(\d{1,5}))?$`)

func parseVia(value string) (*sip.ViaHeader, error) {
	parts := slices.Collect(splitUnquoted(value, ';'))
	match := viaPattern.FindStringSubmatch(parts[0])
	if match == nil {
		return nil, fmt.Errorf("the Via %s cannot be read", apierror.Quote(value))
	}
	via := &sip.ViaHeader{ProtocolName: match[1], ProtocolVersion: match[2], Transport: match[3], Host: strings.Trim(match[4], "[]")}
	via.Port, _ = strconv.Atoi(match[5])
	if via.Port > math.MaxUint16 {
		return nil, fmt.Errorf("the Via has the port %d", via.Port)
	}
	for _, param := range parts[1:] {
		name, text, _ := strings.Cut(param, "=")
		if strings.Contains(text, `"`) { // As a name it is written back unchanged, where sipgo would quote a value again.
			via.Params.Add(param, "")
		} else if param != "" {
			via.Params.Add(strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(text))
		}
	}
	return via, nil
}

// splitUnquoted yields the trimmed parts of a header's value between separators that are outside quotes and angle brackets.
func splitUnquoted(value string, separator byte) iter.Seq[string] {
	return func(yield func(string) bool) {
		var closer byte
		start := 0
		for i := 0; i < len(value); i++ {
			switch c := value[i]; {
			case closer == '"' && c == '\\':
				i++
			case closer != 0:
				if c == closer {
					closer = 0
				}
			case c == '"':
				closer = '"'
			case c == '<':
				closer = '>'
			case c == separator:
				if !yield(strings.TrimSpace(value[start:i])) {
					return
				}
				start = i + 1
			}
		}
		yield(strings.TrimSpace(value[start:]))
	}
}

// values returns every item of a header that is a list.
func values(req *sip.Request, names ...string) (items []string) {
	for _, name := range names {
		for _, header := range req.GetHeaders(name) {
			items = slices.AppendSeq(items, splitUnquoted(header.Value(), ','))
		}
	}
	return items
}
