//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

const (
	membersEach = 50
	// groupsEach is how many groups each user is in, at every size.
	groupsEach = 5
)

// system is one "gms serve".
type system struct {
	*process
	gmsv1.GroupServiceClient
	stage                  *stage
	domain, dir            string
	grpc, http, federation string
	flags                  []string
	conn                   *grpc.ClientConn
	token                  string
	// groups is how many it has been given, and groupBytes the least that one takes on the wire.
	groups, groupBytes int
}

func (s *stage) startProSeFunction(ctx context.Context) (address string, err error) {
	if err = freeAddresses(&address); err == nil {
		_, err = s.start(ctx, listening(address), s.gms, "prose-function", "--listen", address,
			"--data", filepath.Join(s.dir, address), "--ipv4-pool", "239.0.0.0/10") // The default has no room for a million.
	}
	return address, err
}

func (s *stage) startSystem(ctx context.Context, domain string, flags ...string) (*system, error) {
	g := &system{stage: s, domain: domain, flags: flags}
	if err := freeAddresses(&g.grpc, &g.http, &g.federation); err != nil {
		return nil, err
	}
	g.dir = filepath.Join(s.dir, g.grpc)
	return g, g.start(ctx)
}

func (g *system) start(ctx context.Context) (err error) {
	serving := func() error { return fetch(ctx, "GET", "http://"+g.http+"/readyz", "", nil, new([]byte)) }
	args := []string{"serve", "--domain", g.domain, "--data", g.dir, "--grpc", g.grpc, "--http", g.http, "--federation", g.federation}
	g.process, err = g.stage.start(ctx, serving, g.stage.gms, append(args, g.flags...)...)
	if err != nil {
		return err
	}
	token, err := os.ReadFile(filepath.Join(g.dir, "admin.token"))
	if err != nil {
		return err
	}
	g.token = strings.TrimSpace(string(token))
	g.conn, err = g.stage.dial(g.grpc, g.token)
	g.GroupServiceClient = gmsv1.NewGroupServiceClient(g.conn)
	return err
}

func (g *system) newToken(ctx context.Context, user, role string) (string, error) {
	token, err := gmsv1.NewTokenServiceClient(g.conn).CreateToken(ctx, &gmsv1.CreateTokenRequest{User: user, Role: role})
	return token.GetToken(), err
}

// radioTokens returns one for each of the first n users.
func (g *system) radioTokens(ctx context.Context, n int) ([]string, error) {
	tokens := make([]string, n)
	return tokens, forEach(ctx, n, func(ctx context.Context, i int) (err error) {
		tokens[i], err = g.newToken(ctx, g.member(i).GetId(), "user")
		return err
	})
}

func (g *system) groupID(n int) string { return fmt.Sprintf("sip:group-%06d@%s", n, g.domain) }

func (g *system) member(n int) *gmsv1.Member {
	return &gmsv1.Member{Id: fmt.Sprintf("sip:unit-%07d@%s", n, g.domain), DisplayName: fmt.Sprintf("Unit %07d", n)}
}

func (g *system) users() int { return g.groups * membersEach / groupsEach }

// memberOf returns member i of group n. A prime scatters a group's members over all users.
func (g *system) memberOf(n, i int) *gmsv1.Member {
	return g.member((n*membersEach + i) * 1_000_003 % g.users())
}

func (g *system) group(n int) *gmsv1.Group {
	group := &gmsv1.Group{Id: g.groupID(n), DisplayName: fmt.Sprintf("Talk group %06d", n), Priority: 100, AllowEmergencyCall: true}
	for i := range membersEach {
		group.Members = append(group.Members, g.memberOf(n, i))
	}
	return group
}

// fill creates groups, and affiliates half of the members of each.
func (g *system) fill(ctx context.Context, groups int) error {
	g.groups, g.groupBytes = groups, 0
	err := forEach(ctx, groups, func(ctx context.Context, n int) error {
		group := g.group(n)
		create := &gmsv1.CreateGroupRequest{Group: group}
		if err := g.conn.Invoke(ctx, gmsv1.GroupService_CreateGroup_FullMethodName, create, new([]byte), asBytes); err != nil {
			return err
		}
		report := &gmsv1.ReportAffiliationsRequest{Id: group.GetId()}
		for _, member := range group.GetMembers()[:membersEach/2] {
			report.Affiliated = append(report.Affiliated, member.GetId())
		}
		_, err := g.ReportAffiliations(ctx, report)
		return err
	})
	if err != nil {
		return err
	}
	stored, err := g.GetGroup(ctx, &gmsv1.GetGroupRequest{Id: g.groupID(groups - 1)})
	if err == nil && (len(stored.GetMembers()) != membersEach || !stored.GetMembers()[0].GetAffiliated()) {
		err = fmt.Errorf("the last group came back as %v", stored)
	}
	g.groupBytes = proto.Size(stored)
	return err
}

// whole is the size below which an answer cannot be a group with all of its members.
func (g *system) whole() int { return g.groupBytes * 9 / 10 }

func (g *system) read(ctx context.Context, random *rand.Rand, answer *[]byte) error {
	id := g.groupID(random.IntN(g.groups))
	err := g.conn.Invoke(ctx, gmsv1.GroupService_GetGroup_FullMethodName, &gmsv1.GetGroupRequest{Id: id}, answer, asBytes)
	return check(err, *answer, id, g.whole())
}

func (g *system) readREST(ctx context.Context, random *rand.Rand, answer *[]byte) error {
	id := g.groupID(random.IntN(g.groups))
	err := fetch(ctx, "GET", "http://"+g.http+"/v1/groups/"+id, g.token, nil, answer)
	return check(err, *answer, id, g.whole())
}

func check(err error, answer []byte, text string, atLeast int) error {
	if err != nil {
		return err
	}
	return expect(answer, text, atLeast)
}

// pager reads pages of 100 groups from all over the list.
func (g *system) pager(ctx context.Context) (operation, error) {
	tokens := []string{""}
	for {
		page, err := g.ListGroups(ctx, &gmsv1.ListGroupsRequest{PageToken: tokens[len(tokens)-1], ExcludeMembers: true})
		if err != nil {
			return nil, err
		}
		if page.GetNextPageToken() == "" || len(tokens) == g.groups/100 {
			break
		}
		tokens = append(tokens, page.GetNextPageToken())
	}
	return func(ctx context.Context, random *rand.Rand, answer *[]byte) error {
		n := random.IntN(len(tokens))
		err := g.conn.Invoke(ctx, gmsv1.GroupService_ListGroups_FullMethodName,
			&gmsv1.ListGroupsRequest{PageToken: tokens[n]}, answer, asBytes)
		return check(err, *answer, g.groupID(n*100), 100*g.whole())
	}, nil
}

func (g *system) readUsersGroups(ctx context.Context, random *rand.Rand, answer *[]byte) error {
	user := g.member(random.IntN(g.users())).GetId()
	err := g.conn.Invoke(ctx, gmsv1.GroupService_ListGroups_FullMethodName, &gmsv1.ListGroupsRequest{Member: user}, answer, asBytes)
	return check(err, *answer, user, groupsEach*g.whole())
}

// createCrowd makes a group of the first n users.
func (g *system) createCrowd(ctx context.Context, id string, n int) error {
	crowd := &gmsv1.Group{Id: id}
	for i := range n {
		crowd.Members = append(crowd.Members, g.member(i))
	}
	_, err := g.CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: crowd})
	return err
}

func (g *system) trust(ctx context.Context, partner *system) error {
	card, err := gmsv1.NewPeerServiceClient(partner.conn).GetCard(ctx, &gmsv1.GetCardRequest{})
	if err == nil {
		_, err = gmsv1.NewPeerServiceClient(g.conn).AddPeer(ctx, &gmsv1.AddPeerRequest{Card: card})
	}
	return err
}

func (g *system) linked(ctx context.Context) error {
	page, err := gmsv1.NewPeerServiceClient(g.conn).ListPeers(ctx, &gmsv1.ListPeersRequest{})
	if err == nil && page.GetPeers()[0].GetState() != gmsv1.Peer_CONNECTED {
		return errors.New(g.domain + " has no link to its partner")
	}
	return err
}
