package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func (p Program) status() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "status",
		Short:   "Show how a server is doing, and what is wrong",
		Long:    "Show how a server is doing, and what is wrong. The exit status is 1 if anything is.",
		Example: "  gms status",
		Args:    Arguments(),
	}, nil, func(ctx context.Context, c *client, _ []string) error {
		status, err := gmsv1.NewSystemServiceClient(c.conn).GetStatus(ctx, &gmsv1.GetStatusRequest{})
		if err != nil {
			return err
		}
		if err := c.answer(status, statusRows(status)...); err != nil {
			return err
		}
		if n := len(status.GetProblems()); n > 0 {
			return errors.New("the server reports " + count(n, "problem"))
		}
		return nil
	})
}

func statusRows(s *gmsv1.SystemStatus) [][]string {
	rows := [][]string{
		{"Server", fmt.Sprintf("%s, gms %s, up since %s", s.GetDomain(), s.GetVersion(), timeCell(s.GetStartTime()))},
		{"Fingerprint", s.GetCardFingerprint()},
		{"Groups", fmt.Sprintf(
			"%d (%d temporary, %d waiting for identifiers)", s.GetGroupCount(), s.GetTemporaryGroupCount(), s.GetPendingGroups())},
		{"Watches", fmt.Sprint(s.GetWatchCount())},
		{"ProSe Function", proseFunctionCell(s.GetProseFunction())},
	}
	for _, pool := range s.GetProseFunction().GetPools() {
		rows = append(rows, []string{"Pool", fmt.Sprintf("%s: %d of %d used", pool.GetName(), pool.GetUsed(), pool.GetSize())})
	}
	if kms := s.GetKms(); kms != nil {
		rows = append(rows, []string{"KMS", kmsCell(kms)}, []string{"KMS URI", kms.GetUri()}, []string{"Signs keys as", kms.GetIdentity()})
	}
	for _, peer := range s.GetPeers() {
		rows = append(rows, []string{"Partner", peer.GetDomain() + ": " + peer.GetState().String()})
	}
	for _, problem := range s.GetProblems() {
		rows = append(rows, []string{"PROBLEM", problem})
	}
	if len(s.GetProblems()) == 0 {
		rows = append(rows, []string{"Problems", "none"})
	}
	return rows
}

func proseFunctionCell(f *gmsv1.ProseFunctionStatus) string {
	switch {
	case f.GetBuiltIn():
		return "built in"
	case f.GetConnected():
		return f.GetAddress() + ": CONNECTED"
	case f.GetError() == "":
		return f.GetAddress() + ": CONNECTING"
	}
	return f.GetAddress() + ": UNREACHABLE"
}
