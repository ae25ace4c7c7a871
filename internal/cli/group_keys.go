package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/pemfile"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/radio"
)

// kmsOptions say how --verify reaches the KMS.
type kmsOptions struct {
	url, tokenFile, tlsCA string
	textUID               bool
}

func (p Program) groupKeys() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keys ID",
		Short: "List a group's keys",
		Long: `List the IDs and times of a group's keys, the newest first. No key is ever shown.
With --verify and a member's token, do what their radio does: get their own keys from the KMS, and open each message.
Members who see the same fingerprint, in any system, have the same key.`,
		Example: `  gms group keys fire-1
  gms group keys fire-1 --verify --token "$(gms token create engine-7 --role user)"`,
		Args: Arguments("ID"),
	}
	var o kmsOptions
	flags := cmd.Flags()
	verify := flags.Bool("verify", false, "open the keys as a radio does, and show their fingerprints")
	flags.Var(NotEmpty(&o.url, "URL"), "kms", "with --verify, the KMS (default: the one that the server names)")
	flags.Var(NotEmpty(&o.tokenFile, "FILE"), "kms-token-file", "the member's token for the KMS (default: the same token)")
	flags.Var(NotEmpty(&o.tlsCA, "FILE"), "kms-tls-ca", "PEM file that the KMS's certificate must chain to (default: --server-ca)")
	flags.BoolVar(&o.textUID, "kms-text-uid", false, "the KMS computes with UIDs as base64 text, not as bytes")
	CompletePaths(flags, "kms-token-file", "kms-tls-ca")
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		if !*verify && o != (kmsOptions{}) {
			return errors.New("the --kms flags need --verify")
		}
		list, err := gmsv1.NewKeyServiceClient(c.conn).ListGroupKeys(ctx, &gmsv1.ListGroupKeysRequest{Id: args[0]})
		if err != nil {
			return err
		}
		if *verify {
			return c.verifyKeys(ctx, o, list)
		}
		c.warnOfKeyStatus(list)
		return c.answer(list, keyRows(list)...)
	})
}

func (p Program) groupRekey() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rekey ID",
		Short: "Give a group a new key at once",
		Long: `Give a group a new key that activates at once. The earlier keys stay valid for the server's --key-overlap.
In a temporary group with partners, the key activates when every system has it.`,
		Example: `  gms group rekey fire-1
  gms group rekey fire-1 --revoke    # after a radio was stolen`,
		Args: Arguments("ID"),
	}
	request := &gmsv1.RekeyGroupRequest{}
	cmd.Flags().BoolVar(&request.Revoke, "revoke", false,
		"also revoke the earlier keys, and wait for no partner; radios that cannot fetch the new key are cut off")
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		list, err := gmsv1.NewKeyServiceClient(c.conn).RekeyGroup(ctx, request)
		if err != nil {
			return err
		}
		done := "Rekeyed " + list.GetGroup() + "."
		if status := list.GetKeyStatus(); status.GetState() == gmsv1.KeyStatus_WAITING {
			done = fmt.Sprintf("Rekeying %s. The new key is not in %s yet.", list.GetGroup(), strings.Join(status.GetWaitingFor(), ", "))
		}
		return c.confirm(list, request.GetValidateOnly(), done, keyRows(list)...)
	})
}

func (c *client) warnOfKeyStatus(list *gmsv1.GroupKeys) {
	status := list.GetKeyStatus()
	if len(status.GetWaitingFor())+len(status.GetUnsupportedBy()) > 0 {
		c.warn("the key of %s is %s", list.GetGroup(), keyStatusSummary(status))
	}
}

// keyStatusSummary is empty for a group that has no key status.
func keyStatusSummary(status *gmsv1.KeyStatus) string {
	var parts []string
	switch status.GetState() {
	case gmsv1.KeyStatus_READY:
		parts = append(parts, "ready")
	case gmsv1.KeyStatus_WAITING:
		parts = append(parts, "waiting for "+strings.Join(status.GetWaitingFor(), ", "))
	case gmsv1.KeyStatus_NONE:
		parts = append(parts, "missing")
	}
	if old := status.GetUnsupportedBy(); len(old) > 0 {
		parts = append(parts, "no group keys in the release of "+strings.Join(old, ", "))
	}
	return strings.Join(parts, "; ")
}

func keyRows(list *gmsv1.GroupKeys) [][]string {
	if len(list.GetKeys()) == 0 {
		return [][]string{{list.GetGroup() + " has no key."}}
	}
	rows := [][]string{{"ID", "STATE", "ACTIVATES", "EXPIRES"}}
	for i, state := range keyStates(list.GetKeys(), time.Now()) {
		key := list.GetKeys()[i]
		activates := timeCell(key.GetActivateTime())
		if key.GetWaiting() {
			activates = ""
		}
		rows = append(rows, []string{key.GetId(), state, activates, timeCell(key.GetExpireTime())})
	}
	return rows
}

// keyStates names what each key is to a radio. The keys come newest first.
func keyStates(keys []*gmsv1.GroupKey, now time.Time) (states []string) {
	activated := "active"
	for _, key := range keys {
		switch {
		case key.GetRevoked():
			states = append(states, "revoked")
		case key.GetWaiting():
			states = append(states, "waiting")
		case key.GetActivateTime().AsTime().After(now):
			states = append(states, "next")
		default:
			states = append(states, activated)
			activated = "previous"
		}
	}
	return states
}

func (c *client) verifyKeys(ctx context.Context, o kmsOptions, list *gmsv1.GroupKeys) error {
	switch {
	case len(list.GetKeys()) == 0:
		return fmt.Errorf("%s has no key to verify", list.GetGroup())
	case len(list.GetKeys()[0].GetMessage()) == 0:
		return errors.New(`--verify needs the token of a member with the role user; "gms token create USER --role user" makes one`)
	}
	config, err := c.kmsConfig(o, list.GetKmsUrl())
	if err != nil {
		return err
	}
	member, err := radio.New(ctx, config)
	if err != nil {
		return fmt.Errorf("cannot get the member's keys from the KMS at %s (see --kms and --kms-token-file): %w", config.URL, err)
	}
	opened, err := member.OpenAll(ctx, list)
	if err != nil {
		return err
	}
	rows := keyRows(list)
	rows[0] = append(rows[0], "FINGERPRINT", "SIGNED BY")
	var verified []any
	for i, key := range opened {
		state := rows[i+1][1]
		rows[i+1] = append(rows[i+1], key.Fingerprint(), key.Sender)
		verified = append(verified, map[string]any{
			"id": key.ID.String(), "state": state, "fingerprint": key.Fingerprint(), "signedBy": key.Sender,
		})
	}
	document, err := structpb.NewStruct(map[string]any{"group": list.GetGroup(), "keys": verified})
	if err != nil {
		return err
	}
	return c.answer(document, rows...)
}

func (c *client) kmsConfig(o kmsOptions, serversURL string) (kms.ClientConfig, error) {
	token, err := c.kmsToken(o.tokenFile)
	trust := &tls.Config{}
	if file := cmp.Or(o.tlsCA, c.options.serverCA); file != "" && err == nil {
		trust.RootCAs, err = pemfile.Authorities(file)
	}
	return kms.ClientConfig{
		URL: cmp.Or(o.url, serversURL), Token: token, TextUID: o.textUID, Timeout: c.options.timeout,
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true},
	}, err
}

func (c *client) kmsToken(file string) (string, error) {
	if file != "" {
		text, err := textfile.ReadFile(file, maxTokenBytes)
		return strings.TrimSpace(text), err
	}
	address, isLocal, err := c.options.address()
	if err != nil {
		return "", err
	}
	return c.options.accessToken(address, isLocal)
}

func kmsCell(k *gmsv1.KmsStatus) string {
	switch {
	case k.GetBuiltIn():
		return "built in, at " + k.GetUrl()
	case k.GetConnected():
		return k.GetUrl() + ": CONNECTED, our keys last until " + timeCell(k.GetKeysEndTime())
	case k.GetError() == "":
		return k.GetUrl() + ": CONNECTING"
	}
	return k.GetUrl() + ": UNREACHABLE"
}
