package federation

import (
	"context"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/peers"
)

// These bound what is remembered of one partner's groups for an outage.
const (
	maxKnownGroups     = 20_000
	maxKnownGroupBytes = 2 << 10
)

// knownGroups is the last known list of the groups that a partner shares with us. Partners.mu guards it.
type knownGroups struct {
	byID    map[string]*gmsv1.SharedGroup
	fetched time.Time
}

// ListSharedGroups returns a page of the groups that a partner shares with us: its own answer, or the last known one.
func (p *Partners) ListSharedGroups(ctx context.Context, req *gmsv1.ListSharedGroupsRequest) (*gmsv1.ListSharedGroupsResponse, error) {
	card, err := peers.Find(p.db.View(), req.GetDomain())
	if err != nil {
		return nil, err
	}
	domain := card.GetDomain()
	// With a list to fall back on, a link that is known to be down is not worth the whole of callTimeout.
	if p.IsDown(domain) && p.lastKnown(domain) != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Second)
		defer cancel()
	}
	page, err := p.fetchSharedGroups(ctx, domain, req)
	if apierror.Reason(err) == reason.PartnerUnreachable {
		return p.knownPage(domain, req, err)
	}
	if err != nil {
		return nil, err
	}
	isWhole := req.GetQuery() == "" && req.GetPageToken() == "" && page.GetNextPageToken() == ""
	p.remember(domain, page.GetGroups(), isWhole)
	return page, nil
}

func (p *Partners) fetchSharedGroups(
	ctx context.Context, domain string, req *gmsv1.ListSharedGroupsRequest,
) (*gmsv1.ListSharedGroupsResponse, error) {
	page, err := p.Client(domain).ListSharedGroups(ctx, req)
	if err != nil {
		return nil, err
	}
	for _, g := range page.GetGroups() {
		if !mcpttid.IsCanonical(g.GetId()) || mcpttid.Domain(g.GetId()) != domain {
			return nil, BadAnswer(domain, "it lists a group that is not its own")
		}
	}
	return &gmsv1.ListSharedGroupsResponse{Groups: page.GetGroups(), NextPageToken: page.GetNextPageToken()}, nil
}

// remember adds groups to the last known list, or replaces it.
func (p *Partners) remember(domain string, shared []*gmsv1.SharedGroup, replace bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	known := p.known[domain]
	if known == nil || replace {
		known = &knownGroups{byID: map[string]*gmsv1.SharedGroup{}, fetched: time.Now()}
		p.known[domain] = known
	}
	for _, g := range shared {
		if len(known.byID) < maxKnownGroups && proto.Size(g) <= maxKnownGroupBytes {
			known.byID[g.GetId()] = g
		}
	}
}

// lastKnown returns a copy of the last known list, or nil.
func (p *Partners) lastKnown(domain string) *knownGroups {
	p.mu.Lock()
	defer p.mu.Unlock()
	if known := p.known[domain]; known != nil {
		return &knownGroups{maps.Clone(known.byID), known.fetched}
	}
	return nil
}

// knownPage answers from the last known list, or with the failure if there is none.
func (p *Partners) knownPage(domain string, req *gmsv1.ListSharedGroupsRequest, failure error) (*gmsv1.ListSharedGroupsResponse, error) {
	page, err := paging.Parse(req, domain, req.GetQuery()) // As the partner does, so that its tokens work here too.
	if err != nil {
		return nil, err
	}
	known := p.lastKnown(domain)
	if known == nil {
		return nil, failure
	}
	matches := fields.Matcher(req.GetQuery())
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.SharedGroup) bool) {
		for _, id := range slices.Sorted(maps.Keys(known.byID)) {
			if g := known.byID[id]; id > page.After && matches(id, g.GetDisplayName()) && !yield(id, g) {
				return
			}
		}
	})
	age := durationpb.New(time.Since(known.fetched).Round(time.Second))
	return &gmsv1.ListSharedGroupsResponse{Groups: found, NextPageToken: token, Stale: true, Age: age}, nil
}

// FollowSharedGroups fetches each partner's list now and then until ctx ends, so that there is one in an outage
// even if nobody has asked for it.
func (p *Partners) FollowSharedGroups(ctx context.Context) { p.forEach(ctx, p.followSharedGroups) }

func (p *Partners) followSharedGroups(ctx context.Context, domain string) {
	for pause := time.Second; retry.Pause(ctx, pause); {
		if p.stateOf(domain) != gmsv1.Peer_CONNECTED {
			pause = time.Second
			continue
		}
		pause = healInterval
		if err := p.fetchAllSharedGroups(ctx, domain); err != nil {
			p.log.Debug("the list of a partner's groups stays as it was", "partner", domain, "error", err)
			pause = time.Minute
		}
	}
}

func (p *Partners) fetchAllSharedGroups(ctx context.Context, domain string) (err error) {
	defer apierror.Recover(&err)
	const pageSize = 1000
	var all []*gmsv1.SharedGroup
	req := &gmsv1.ListSharedGroupsRequest{Domain: domain, PageSize: pageSize}
	for range maxKnownGroups / pageSize {
		page, err := p.fetchSharedGroups(ctx, domain, req)
		if err != nil {
			return err
		}
		all = append(all, page.GetGroups()[:min(len(page.GetGroups()), pageSize)]...)
		req.PageToken = page.GetNextPageToken()
		if req.GetPageToken() == "" {
			break
		}
	}
	p.remember(domain, all, true)
	return nil
}
