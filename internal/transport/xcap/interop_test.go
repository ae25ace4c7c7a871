//go:build interop

package xcap_test

import (
	"math/rand/v2"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/format/groupxml/doctest"
)

func TestAllThatWeSendValidates(t *testing.T) {
	s, admin := start(t)
	addresses := []string{fire, at(patchID), at("tel:users")}
	admin.put(201, fire, document(doctest.Extended))
	admin.create(&gmsv1.Group{Id: "tel:2"})
	sent := []string{
		admin.post(200, at(patchID), regroupRequest(patchID, "", fireID, "tel:2")).Body,
		admin.post(200, at("tel:users"), regroupRequest("tel:users", "<list>"+entry("engine-7", "")+"</list>")).Body,
		admin.get("/xcap-root/xcap-caps/global/index").Body,

		admin.put(409, fire, "<\x01").Body,
		admin.put(409, fire, "\xFF").Body,
		admin.put(409, fire, "<a/>").Body,
		admin.put(409, fire, document("")).Body,
		admin.put(409, at("tel:3"), document("")).Body,
		admin.put(409, at("tel:3"), doctest.Document("tel:3", element(
			"off-network-ProSe-layer-2-group-id", admin.group(fireID).GetOffNetwork().GetLayer2GroupId()))).Body,
		admin.put(409, node("/a/b"), "<b/>").Body,
		admin.put(409, node("/a"), "<b/>").Body,
		admin.put(409, node("/a"), "<").Body,
		admin.put(409, node("/@a"), "<").Body,
		admin.delete(409, node("/list/entry[1]")).Body,
	}
	for _, name := range doctest.ValidGroups {
		address := groupsRoot + "/users/admin/" + name
		admin.put(201, address, doctest.Sample(t, name))
		sent = append(sent, admin.get(address).Body)
	}
	r := rand.New(rand.NewPCG(9, 10))
	for n := range 40 {
		g := doctest.Group(r, n)
		g.Members = append(g.Members, &gmsv1.Member{Id: "engine-7"})
		addresses = append(addresses, at(admin.create(g).GetId()))
	}
	for _, role := range []policy.Role{policy.Admin, policy.Dispatcher, policy.Server, policy.User} {
		c := client{s.As("engine-7", role), t}
		for _, address := range addresses {
			sent = append(sent, c.get(address).Body, c.post(200, address, getExcludingMembers).Body)
		}
	}
	doctest.MustValidate(t, sent...)
}
