package cli

import (
	"context"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/structpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/users"
)

func (p Program) console() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "console [USER]",
		Short: "Print a link that signs in to the web console",
		Long: `Print a link that signs in to the web console: as an administrator, or as the dispatcher USER.
The link holds a new token, so treat it as a password.`,
		Example: `  gms console
  gms console desk-3 --ttl 8h --url https://gms.metro.example:7401`,
		Args: Arguments("[USER]"),
	}
	request, address, ttl := &gmsv1.CreateTokenRequest{}, "", local.SignInTTL
	roleFlag(cmd, &request.Role, "what its holder may do (default: dispatcher with a USER, or else admin)")
	cmd.Flags().Var(settings.Duration(&ttl), "ttl", "the link, and the session that it opens, work for this long")
	cmd.Flags().Var(NotEmpty(&address, "URL"), "url", "where browsers reach the console (default: the local server's HTTP address)")
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		page, err := c.consolePage(address)
		if err != nil {
			return err
		}
		user, role := users.BuiltInAdmin, policy.Admin
		if len(args) > 0 {
			user, role = args[0], policy.Dispatcher
		}
		request.User, request.Ttl = user, durationpb.New(ttl)
		if request.GetRole() == "" {
			request.Role = string(role)
		}
		token, err := gmsv1.NewTokenServiceClient(c.conn).CreateToken(ctx, request)
		if err != nil {
			return err
		}
		link := SignInLink(page, token.GetToken())
		return c.answer(&structpb.Struct{Fields: map[string]*structpb.Value{"link": structpb.NewStringValue(link)}}, []string{link})
	})
}

// consolePage returns the address that was typed, or else that of the local server's console.
func (c *client) consolePage(typed string) (string, error) {
	if typed != "" {
		return ParseConsoleURL(typed)
	}
	address, isLocal, _ := c.options.address()
	published, err := textfile.ReadFile(filepath.Join(c.options.dataDir, local.ConsoleURLFile), maxTokenBytes)
	if !isLocal || err != nil {
		return "", fmt.Errorf("the HTTP address of %s is not known here; give --url, such as https://gms.metro.example:7401", address)
	}
	return ParseConsoleURL(published)
}

// ParseConsoleURL checks the address of a console, and ends it with a slash.
func ParseConsoleURL(text string) (string, error) {
	page, err := url.Parse(strings.TrimSpace(text))
	if err != nil || page.Scheme != "http" && page.Scheme != "https" || page.Host == "" || strings.ContainsAny(text, "?#") {
		return "", fmt.Errorf("%s is not the address of a console, such as https://gms.metro.example:7401", apierror.Quote(text))
	}
	page.Host = local.Reachable(page.Host)
	return strings.TrimSuffix(page.String(), "/") + "/", nil
}

// SignInLink puts the token in the fragment, which a browser sends to no server or proxy (RFC 3986 clause 3.5).
func SignInLink(page, token string) string { return page + "#token=" + token }
