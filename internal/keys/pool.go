package keys

import (
	"container/list"
	"context"
	"sync"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// maxWaiting bounds each of the pool's queues. One core works off that many in about a minute.
const maxWaiting = 16384

var errBusy = apierror.New(codes.Unavailable, reason.KeysBusy, "too many are waiting for their keys; try again in a minute")

// priority names a queue of the pool. The lower is served first.
type priority int

const (
	// forPartner is the key of a temporary group on its way between systems, on which all of its members wait.
	forPartner priority = iota
	forTemporaryGroup
	forOthers
	priorities
)

// pool bounds how many callers compute on elliptic curves at once.
type pool struct {
	maxWaiting int

	mu   sync.Mutex
	free int
	// queues hold a channel for each waiting caller, which is closed to give it a slot.
	queues [priorities]list.List
}

func newPool(slots, maxWaiting int) *pool { return &pool{free: slots, maxWaiting: maxWaiting} }

// do waits for a slot, and runs work on the caller's goroutine.
func (p *pool) do(ctx context.Context, rank priority, work func() error) error {
	if err := p.acquire(ctx, &p.queues[rank]); err != nil {
		return err
	}
	defer p.release()
	return work()
}

func (p *pool) acquire(ctx context.Context, queue *list.List) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.free > 0 {
		p.free--
		return nil
	}
	if queue.Len() >= p.maxWaiting {
		return errBusy
	}
	granted := make(chan struct{})
	place := queue.PushBack(granted)
	p.mu.Unlock()
	select {
	case <-granted:
	case <-ctx.Done():
	}
	p.mu.Lock()
	select {
	case <-granted:
		return nil
	default:
		queue.Remove(place)
		return context.Cause(ctx)
	}
}

func (p *pool) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for rank := range p.queues {
		if first := p.queues[rank].Front(); first != nil {
			close(p.queues[rank].Remove(first).(chan struct{}))
			return
		}
	}
	p.free++
}
