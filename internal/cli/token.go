package cli

import (
	"context"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/cli/settings"
)

func (p Program) token() *cobra.Command {
	return parent("token", "Issue access tokens", "  gms token create engine-7 --role user", p.tokenCreate())
}

func (p Program) tokenCreate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create USER --role ROLE",
		Short: "Print a new access token, and nothing else",
		Example: `  gms token create console-1 --role dispatcher --ttl 12h
  gms group list --token "$(gms token create engine-7 --role user)"`,
		Args: arguments("USER"),
	}
	request := &gmsv1.CreateTokenRequest{}
	roles := []string{string(auth.Admin), string(auth.Dispatcher), string(auth.Server), string(auth.User)}
	cmd.Flags().Var(settings.Choice(&request.Role, roles...), "role", "what its holder may do")
	cobra.CheckErr(cmd.MarkFlagRequired("role"))
	completeFlag(cmd, "role", cobra.FixedCompletions(roles, cobra.ShellCompDirectiveNoFileComp))
	fieldFlags(cmd, request, []field{{"ttl", "ttl", "it works for this `DURATION`, such as 12h (default 90d)"}})
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		request.User = args[0]
		token, err := gmsv1.NewTokenServiceClient(c.conn).CreateToken(ctx, request)
		if err != nil {
			return err
		}
		return c.answer(token, []string{token.GetToken()})
	})
}
