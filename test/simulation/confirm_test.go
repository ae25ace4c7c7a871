package simulation

import (
	"context"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"mcptt.example/gms/internal/pc2"
)

func (a remoteAllocator) Summarize(ctx context.Context, confirmed string) (pc2.Summary, error) {
	body, err := a.call(ctx, a.caller, message{from: a.from, to: prose, method: "Summarize"}, func(p *process) (proto.Message, error) {
		summary, err := p.allocator.For(a.from).Summarize(p.ctx, confirmed)
		pair := &anypb.Any{TypeUrl: summary.Start} // The network carries messages, and this one has a string and bytes.
		if summary.Digest != nil {
			pair.Value = summary.Digest[:]
		}
		return pair, err
	})
	pair, _ := body.(*anypb.Any)
	summary := pc2.Summary{Start: pair.GetTypeUrl()}
	if len(pair.GetValue()) > 0 {
		summary.Digest = (*pc2.Digest)(pair.GetValue())
	}
	return summary, err
}
