package cli

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/cli/settings"
)

func (p Program) token() *cobra.Command {
	return parent("token", "Issue and revoke access tokens", `  gms token create engine-7 --role user
  gms token revoke --user engine-7`,
		p.tokenCreate(), p.tokenList(), p.tokenRevoke(), p.tokenRotateKey(), p.tokenWhoami())
}

func (p Program) tokenCreate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create USER --role ROLE",
		Short: "Print a new access token, and nothing else",
		Example: `  gms token create console-1 --role dispatcher --ttl 12h
  gms group list --token "$(gms token create engine-7 --role user)"`,
		Args: Arguments("USER"),
	}
	request := &gmsv1.CreateTokenRequest{}
	roleFlag(cmd, &request.Role, "what its holder may do")
	cobra.CheckErr(cmd.MarkFlagRequired("role"))
	fieldFlags(cmd, request, []field{
		{"ttl", "ttl", "it works for this `DURATION`, such as 12h (default 90d)"},
		{"owner", "owners", "limit it to the groups and users of these `AGENCIES`"},
	})
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		request.User = args[0]
		token, err := gmsv1.NewTokenServiceClient(c.conn).CreateToken(ctx, request)
		if err != nil {
			return err
		}
		return c.answer(token, []string{token.GetToken()})
	})
}

func roleFlag(cmd *cobra.Command, role *string, usage string) {
	var names []string
	for _, known := range policy.Roles {
		names = append(names, string(known))
	}
	cmd.Flags().Var(settings.Choice(role, names...), "role", usage)
	completeFlag(cmd, "role", cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp))
}

var tokenListing = listing[*gmsv1.Token]{
	name:    "tokens",
	columns: []string{"ID", "ROLE", "CREATED", "EXPIRES", "REVOKED", "KEY", "USER", "OWNERS"},
	row: func(t *gmsv1.Token) []string {
		created, expires, revoked := timeCell(t.GetCreateTime()), timeCell(t.GetExpireTime()), timeCell(t.GetRevokeTime())
		owners := strings.Join(t.GetOwners(), ", ")
		return []string{t.GetId(), t.GetRole(), created, expires, revoked, t.GetSigningKey(), t.GetUser(), owners}
	},
}

func (c *client) listTokens(ctx context.Context, request *gmsv1.ListTokensRequest) iter.Seq2[*gmsv1.Token, error] {
	return pages(func(token string) ([]*gmsv1.Token, string, error) {
		request.PageSize, request.PageToken = pageSize, token
		page, err := gmsv1.NewTokenServiceClient(c.conn).ListTokens(ctx, request)
		return page.GetTokens(), page.GetNextPageToken(), err
	})
}

func (p Program) tokenList() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the tokens that this system has issued, without their secrets",
		Example: "  gms token list\n  gms token list --user engine-7 --show-revoked",
		Args:    Arguments(),
	}
	request := &gmsv1.ListTokensRequest{}
	cmd.Flags().Var(NotEmpty(&request.User, "USER"), "user", "only the tokens of this user")
	cmd.Flags().BoolVar(&request.ShowRevoked, "show-revoked", false, "list revoked tokens too")
	return p.calls(cmd, nil, func(ctx context.Context, c *client, _ []string) error {
		return tokenListing.print(c, c.listTokens(ctx, request))
	})
}

func (p Program) tokenRevoke() *cobra.Command {
	var user string
	var validateOnly bool
	cmd := &cobra.Command{
		Use:   "revoke {ID... | --user USER}",
		Short: "Refuse tokens from now on, and end their watches",
		Example: `  gms token revoke --user engine-7              # a radio is lost
  gms token revoke 7KQ2W5MXH3T6ZB4NDFJ7RYAC2E   # an ID from "gms token list"`,
		Args: cobra.MatchAll(Arguments("[ID...]"), func(_ *cobra.Command, ids []string) error {
			if (len(ids) == 0) == (user == "") {
				return errors.New("give either token IDs or --user")
			}
			return nil
		}),
	}
	cmd.Flags().Var(NotEmpty(&user, "USER"), "user", "revoke every token of this user")
	validateOnlyFlag(cmd, &validateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, ids []string) error {
		if user != "" {
			for token, err := range c.listTokens(ctx, &gmsv1.ListTokensRequest{User: user}) {
				if err != nil {
					return err
				}
				ids = append(ids, token.GetId())
			}
			if len(ids) == 0 {
				return fmt.Errorf("%s has no working token of this system, so nothing was revoked", user)
			}
		}
		if err := c.ownTokenLast(ctx, ids); err != nil {
			return err
		}
		revoked := &gmsv1.ListTokensResponse{}
		var rows [][]string
		for i, id := range ids {
			request := &gmsv1.RevokeTokenRequest{Id: id, ValidateOnly: validateOnly}
			token, err := gmsv1.NewTokenServiceClient(c.conn).RevokeToken(ctx, request)
			if err != nil && i > 0 && !validateOnly {
				err = fmt.Errorf("stopped after revoking %d of %d: %w", i, len(ids), err)
			}
			if err != nil {
				return err
			}
			revoked.Tokens, rows = append(revoked.Tokens, token), append(rows, []string{token.GetId(), token.GetRole(), token.GetUser()})
		}
		return c.confirm(revoked, validateOnly, "Revoked "+count(len(ids), "token")+".", rows...)
	})
}

// ownTokenLast keeps a command that revokes its own token from locking itself out halfway.
func (c *client) ownTokenLast(ctx context.Context, ids []string) error {
	caller, err := gmsv1.NewTokenServiceClient(c.conn).GetCaller(ctx, &gmsv1.GetCallerRequest{})
	if own := slices.Index(ids, caller.GetTokenId()); own >= 0 {
		ids[own], ids[len(ids)-1] = ids[len(ids)-1], ids[own]
	}
	return err
}

func (p Program) tokenRotateKey() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rotate-key",
		Short: "Sign new tokens with a new key; earlier tokens go on working",
		Example: `  gms token rotate-key
  gms token rotate-key --revoke-tokens    # a backup or the data directory has leaked`,
		Args: Arguments(),
	}
	request := &gmsv1.RotateSigningKeyRequest{}
	cmd.Flags().BoolVar(&request.RevokeTokens, "revoke-tokens", false, "revoke every token that this system has issued, yours included")
	validateOnlyFlag(cmd, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, _ []string) error {
		reply, err := gmsv1.NewTokenServiceClient(c.conn).RotateSigningKey(ctx, request)
		if err != nil {
			return err
		}
		earlier := "Earlier tokens go on working."
		if request.GetRevokeTokens() {
			earlier = "Every earlier token is revoked; each server writes a new admin.token in a second."
		}
		return c.confirm(reply, request.GetValidateOnly(), "The key "+reply.GetSigningKey()+" signs from now on. "+earlier)
	})
}

func (p Program) tokenWhoami() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "whoami",
		Short:   "Show the user, role and expiry that the server finds in your token",
		Example: "  gms token whoami --token-file from-provider.jwt",
		Args:    Arguments(),
	}, nil, func(ctx context.Context, c *client, _ []string) error {
		caller, err := gmsv1.NewTokenServiceClient(c.conn).GetCaller(ctx, &gmsv1.GetCallerRequest{})
		if err != nil {
			return err
		}
		var limit string
		if caller.GetLimited() {
			limit = policy.LimitTo(caller.GetOwners()).String()
		}
		return c.answer(caller,
			[]string{"User", caller.GetUser()},
			[]string{"Role", caller.GetRole()},
			[]string{"Limited to", limit},
			[]string{"Expires", timeCell(caller.GetExpireTime())},
			[]string{"Token ID", caller.GetTokenId()})
	})
}
