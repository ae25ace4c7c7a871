package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

const pairingExample = `  gms peer card > metro.json    # send this to the partner
  gms peer add county.json      # and add the one that they send`

func (p Program) peer() *cobra.Command {
	return parent("peer", "Pair with partner systems", pairingExample,
		p.peerCard(), p.peerAdd(), p.peerList(), p.peerRemove(), p.peerGroups(), p.peerRotate())
}

func (p Program) peerCard() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "card",
		Short:   "Print this system's card as JSON; it holds nothing secret",
		Example: pairingExample,
		Args:    Arguments(),
	}, nil, func(ctx context.Context, c *client, _ []string) error {
		card, err := c.peers.GetCard(ctx, &gmsv1.GetCardRequest{})
		if err != nil {
			return err
		}
		return printJSON(c.Stdout, card)
	})
}

func (p Program) peerAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add FILE",
		Short: "Add a partner from its card, or replace its card",
		Long:  "Add a partner from its card; - is standard input. Two systems are paired when each has added the other.",
		Example: `  gms peer add county.json
  gms peer card --data county | gms peer add - --data metro`,
		Args:              Arguments("FILE"),
		ValidArgsFunction: AnyPath,
	}
	request := &gmsv1.AddPeerRequest{Card: &gmsv1.Card{}}
	validateOnlyFlag(cmd, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		if _, err := p.readMessage(args[0], request.GetCard()); err != nil {
			return err
		}
		peer, err := c.peers.AddPeer(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(peer, request.GetValidateOnly(), "Added the partner. The link comes up once it has added this system's card too.",
			[]string{"Domain", peer.GetDomain()}, []string{"Address", peer.GetAddress()}, []string{"Fingerprint", peer.GetFingerprint()})
	})
}

var peerListing = listing[*gmsv1.Peer]{
	name:    "peers",
	columns: []string{"DOMAIN", "ADDRESS", "STATE", "LAST-CONTACT", "PROBLEM"},
	row: func(p *gmsv1.Peer) []string {
		return []string{p.GetDomain(), p.GetAddress(), p.GetState().String(), timeCell(p.GetLastContactTime()), peerProblem(p)}
	},
}

func peerProblem(p *gmsv1.Peer) string {
	var groups []string
	for _, change := range p.GetUnconfirmedChanges() {
		groups = append(groups, change.GetTemporaryGroup())
	}
	if len(groups) == 0 {
		return p.GetError()
	}
	return strings.TrimSuffix(fmt.Sprintf("has yet to confirm a withdrawal or tear-down in %s; %s", firstFew(groups), p.GetError()), "; ")
}

func (p Program) peerList() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "list",
		Short:   "List the partners, with the state of each link",
		Example: "  gms peer list",
		Args:    Arguments(),
	}, nil, func(ctx context.Context, c *client, _ []string) error {
		return peerListing.print(c, pages(func(token string) ([]*gmsv1.Peer, string, error) {
			page, err := c.peers.ListPeers(ctx, &gmsv1.ListPeersRequest{PageSize: pageSize, PageToken: token})
			return page.GetPeers(), page.GetNextPageToken(), err
		}))
	})
}

func (p Program) peerRemove() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove DOMAIN",
		Short:   "Remove a partner, which ends its regroupings here and its access",
		Example: "  gms peer remove county.example",
		Args:    Arguments("DOMAIN"),
	}
	request := &gmsv1.RemovePeerRequest{}
	validateOnlyFlag(cmd, &request.ValidateOnly)
	return p.calls(cmd, firstThen(peerDomains, nil), func(ctx context.Context, c *client, args []string) error {
		request.Domain = args[0]
		reply, err := c.peers.RemovePeer(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(reply, request.GetValidateOnly(), "Removed "+args[0]+".")
	})
}

var sharedGroupListing = listing[*gmsv1.SharedGroup]{
	name:    "groups",
	columns: []string{"ID", "PRIORITY", "SECURITY", "PROTECTED", "STATUS", "NAME"},
	row: func(g *gmsv1.SharedGroup) []string {
		protected := wordsThatApply(map[string]bool{"floor-control": g.GetProtectFloorControl(), "media": g.GetProtectMedia()})
		status := wordsThatApply(map[string]bool{"disabled": g.GetDisabled(), "regrouped": g.GetRegrouped()})
		return []string{g.GetId(), fmt.Sprint(g.GetPriority()), fmt.Sprint(g.GetSecurityLevel()), protected, status, g.GetDisplayName()}
	},
}

func (p Program) peerGroups() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "groups DOMAIN",
		Short: "List the groups that a partner shares with us",
		Example: `  gms peer groups county.example
  gms peer groups county.example --query fire`,
		Args: Arguments("DOMAIN"),
	}
	request := &gmsv1.ListSharedGroupsRequest{PageSize: pageSize}
	fieldFlags(cmd, request, []field{{"query", "query", "only groups with this `TEXT` in their ID or name"}})
	return p.calls(cmd, firstThen(peerDomains, nil), func(ctx context.Context, c *client, args []string) error {
		return sharedGroupListing.print(c, pages(func(token string) ([]*gmsv1.SharedGroup, string, error) {
			request.Domain, request.PageToken = args[0], token
			page, err := c.peers.ListSharedGroups(ctx, request)
			if page.GetStale() && token == "" {
				c.warn("%s cannot be reached, so this list is stale: it is %s old", args[0], page.GetAge().AsDuration())
			}
			return page.GetGroups(), page.GetNextPageToken(), err
		}))
	})
}

const rotationExample = `  gms peer rotate start > metro.json     # each partner runs "gms peer add" on this
  gms peer rotate finish > metro.json    # and then on this, to stop trusting the old certificate`

func (p Program) peerRotate() *cobra.Command {
	start := p.calls(&cobra.Command{
		Use:     "start",
		Short:   "Make a new certificate, and print a card that has both the old and the new",
		Example: rotationExample,
		Args:    Arguments(),
	}, nil, func(ctx context.Context, c *client, _ []string) error {
		card, err := c.peers.StartCardRotation(ctx, &gmsv1.StartCardRotationRequest{})
		if err != nil {
			return err
		}
		return printJSON(c.Stdout, card)
	})
	return parent("rotate", "Replace this system's federation certificate without an outage", rotationExample, start, p.peerRotateFinish())
}

func (p Program) peerRotateFinish() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "finish",
		Short:   "Change to the new certificate if every partner accepts it, and print the card",
		Example: rotationExample,
		Args:    Arguments(),
	}
	request := &gmsv1.FinishCardRotationRequest{}
	cmd.Flags().BoolVar(&request.Force, "force", false,
		"do not ask the partners; one that lacks the new card loses its link until it adds it")
	validateOnlyFlag(cmd, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, _ []string) error {
		card, err := c.peers.FinishCardRotation(ctx, request)
		switch {
		case err != nil:
			return err
		case request.GetValidateOnly():
			return c.confirm(card, true, "")
		}
		return printJSON(c.Stdout, card)
	})
}
