package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/yamljson"
	"mcptt.example/gms/internal/users/policies"
)

func (c *client) policies() gmsv1.PolicyServiceClient { return gmsv1.NewPolicyServiceClient(c.conn) }

func (p Program) policy() *cobra.Command {
	return parent("policy", "Apply and read the ProSe policies that radios get", `  gms policy apply examples/prose-policy.yaml
  gms policy get`,
		p.policyApply(), p.policyGet(), p.policyList(), p.policyDelete())
}

var onePolicyID = firstThen(func(ctx context.Context, c *client, _ []string, typed string) (found []string) {
	page, _ := c.policies().ListPolicies(ctx, &gmsv1.ListPoliciesRequest{})
	for _, id := range idsOf(page.GetPolicies()) {
		if strings.HasPrefix(id, typed) {
			found = append(found, Harmless(id))
		}
	}
	return found
}, nil)

func (p Program) policyApply() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Create a policy, or replace it whole",
		Long: `Create or replace a policy from YAML or JSON; - is standard input. One without an ID is the default,
which applies to every user whose profile names no other. An etag in the file must still be current.`,
		Example: `  gms policy apply examples/prose-policy.yaml
  gms policy apply wildland.yaml --id wildland && gms user update engine-7 --policy wildland`,
		Args:              Arguments("FILE"),
		ValidArgsFunction: AnyPath,
	}
	policy := &gmsv1.Policy{}
	request := &gmsv1.UpdatePolicyRequest{Policy: policy, AllowMissing: true, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"*"}}}
	var etag string
	cmd.Flags().Var(NotEmpty(&request.Id, "ID"), "id", "store it under this ID, whatever the file says")
	etagFlag(cmd, "policy", &etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		if _, err := p.readMessage(args[0], policy); err != nil {
			return err
		}
		request.Id = cmp.Or(request.GetId(), policy.GetId(), policies.Default)
		if request.GetId() != cmp.Or(policy.GetId(), request.GetId()) {
			policy.Id, policy.Etag = "", "" // They are those of the policy that is being copied.
		}
		policy.Etag = cmp.Or(etag, policy.GetEtag())
		applied, err := c.policies().UpdatePolicy(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(applied, request.GetValidateOnly(),
			"Applied the policy "+applied.GetId()+". Radios get it when they are next provisioned.")
	})
}

func (p Program) policyGet() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:   "get [ID]",
		Short: "Print a policy, as YAML that can be applied again",
		Example: `  gms policy get > policy.yaml    # the default one
  gms policy get wildland -o json`,
		Args: Arguments("[ID]"),
	}, onePolicyID, func(ctx context.Context, c *client, args []string) error {
		policy, err := c.policies().GetPolicy(ctx, &gmsv1.GetPolicyRequest{Id: append(args, policies.Default)[0]})
		switch {
		case err != nil:
			return err
		case c.wantsJSON():
			return printJSON(c.Stdout, policy)
		}
		return yamljson.WriteYAML(c.Stdout, policy)
	})
}

var policyListing = listing[*gmsv1.Policy]{
	name:    "policies",
	columns: []string{"ID", "OUT-OF-COVERAGE", "RADIO-PARAMETERS", "UPDATED"},
	row: func(policy *gmsv1.Policy) []string {
		out := policy.GetOutOfCoverage()
		allowed := wordsThatApply(map[string]bool{"one-to-many": out.GetAllowOneToMany(), "one-to-one": out.GetAllowOneToOne()})
		return []string{policy.GetId(), allowed, fmt.Sprint(len(out.GetRadioParameters())), timeCell(policy.GetUpdateTime())}
	},
}

func (p Program) policyList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List policies", Example: "  gms policy list", Args: Arguments()}
	return p.calls(cmd, nil, func(ctx context.Context, c *client, _ []string) error {
		return policyListing.print(c, pages(func(token string) ([]*gmsv1.Policy, string, error) {
			page, err := c.policies().ListPolicies(ctx, &gmsv1.ListPoliciesRequest{PageSize: pageSize, PageToken: token})
			return page.GetPolicies(), page.GetNextPageToken(), err
		}))
	})
}

func (p Program) policyDelete() *cobra.Command {
	cmd := &cobra.Command{Use: "delete ID", Short: "Delete a policy that no profile names",
		Example: "  gms policy delete wildland", Args: Arguments("ID")}
	request := &gmsv1.DeletePolicyRequest{}
	etagFlag(cmd, "policy", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, onePolicyID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		reply, err := c.policies().DeletePolicy(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(reply, request.GetValidateOnly(), "Deleted the policy "+args[0]+".")
	})
}
