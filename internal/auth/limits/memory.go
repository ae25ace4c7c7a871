package limits

import (
	"context"

	"mcptt.example/gms/internal/auth/policy"
)

const (
	// maxReceiving is how many requests of one caller are read at once. Radios are many, so each gets fewer.
	// A sender that stalls keeps only its own requests waiting.
	maxReceiving, maxUserReceiving = 32, 4
	// memoryBudget is for the decoded requests of all callers.
	memoryBudget = 96 << 20
	// smallCost is that of a request which does not wait for the budget, and so never behind a large one.
	// The concurrency limit bounds these.
	smallCost = 256 << 10
)

// Receive calls read, which takes in a request and returns the bytes of memory that decoding it will cost.
// It returns when that memory is available. If it succeeds, release must follow the work on the request, once.
func (l *Limiter) Receive(ctx context.Context, caller policy.Caller, read func() (cost int, err error)) (release func(), err error) {
	a := l.hold(caller)
	defer a.release()
	if err := take(ctx, a.receiving); err != nil {
		return nil, err
	}
	defer func() { <-a.receiving }()
	cost, err := read()
	if err != nil {
		return nil, err
	}
	if cost <= smallCost {
		return func() {}, nil
	}
	share := int64(min(cost, memoryBudget))
	if err := l.memory.Acquire(ctx, share); err != nil {
		return nil, err
	}
	return func() { l.memory.Release(share) }, nil
}
