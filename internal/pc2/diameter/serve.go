package diameter

import (
	"errors"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/apierror"
)

// The values of Disconnect-Cause (RFC 6733 clause 5.4.3).
const (
	rebooting = iota
	busy
	doNotWantToTalkToYou
)

// ErrUnwelcome ends a connection whose peer has asked not to be dialled again without need.
var ErrUnwelcome = errors.New("the peer disconnected with a DPR, and asks not to be dialled again")

func disconnectError(dpr *Message) error {
	switch cause, _ := dpr.Number(disconnectCause); cause {
	case busy:
		return fmt.Errorf("%w (BUSY)", ErrUnwelcome)
	case doNotWantToTalkToYou:
		return fmt.Errorf("%w (DO_NOT_WANT_TO_TALK_TO_YOU)", ErrUnwelcome)
	}
	return errors.New("the peer disconnected with a DPR")
}

// serve answers one request of the peer's.
func (c *Conn) serve(request *Message) {
	result, then := Result{Code: diam.Success}, error(nil)
	switch base := request.ApplicationID == 0; {
	case request.CommandFlags&diam.ErrorFlag != 0:
		result = Result{Code: diam.InvalidHDRBits, Text: "a request cannot have the E bit"}
	case request.Damage != nil:
		result = Result{Code: diam.InvalidAVPLenght, Text: request.Damage.Error()}
	case base && request.CommandCode == diam.DeviceWatchdog:
	case base && request.CommandCode == diam.CapabilitiesExchange:
		result.AVPs = c.node.capabilities(c.socket)
	case base && request.CommandCode == diam.DisconnectPeer:
		then = disconnectError(request)
	case !base && request.ApplicationID != c.node.Application:
		result = Result{Code: diam.ApplicationUnsupported, Text: fmt.Sprintf("this node has only application %d", c.node.Application)}
	case base || c.handler == nil:
		result = Unsupported(request)
	default:
		select {
		case c.handling <- struct{}{}:
			c.workers.Go(func() {
				result, err := c.handle(request)
				c.answer(request, result, err)
				<-c.handling
			})
			return
		default:
			result = Result{Code: diam.TooBusy, Text: "this node is busy or stopping"}
		}
	}
	c.answer(request, result, then)
}

// handle answers a panic as a failure. The error then ends the connection, whose owner logs it.
func (c *Conn) handle(request *Message) (result Result, err error) {
	defer func() {
		if err != nil {
			result = ResultOf(err)
		}
	}()
	defer apierror.Recover(&err)
	return c.handler(c.life, c.Peer, request), nil
}

// Unsupported is the result for a command that we do not know.
func Unsupported(request *Message) Result {
	return Result{Code: diam.CommandUnsupported, Text: fmt.Sprintf("command %d is not supported", request.CommandCode)}
}

func (c *Conn) answer(request *Message, result Result, then error) {
	select {
	case c.outgoing <- outgoing{c.node.Answer(request, result), then}:
	case <-c.Done():
	}
}
