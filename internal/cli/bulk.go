package cli

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func (p Program) bulkCommands() []*cobra.Command {
	return []*cobra.Command{p.importGroups(), p.exportGroups()}
}

// allGroups returns every group that passes the filters of request, with its members.
func (c *client) allGroups(ctx context.Context, request *gmsv1.ListGroupsRequest) ([]*gmsv1.Group, error) {
	request.PageSize = pageSize
	var all []*gmsv1.Group
	for g, err := range pages(func(token string) ([]*gmsv1.Group, string, error) {
		request.PageToken = token
		page, err := c.groups.ListGroups(ctx, request)
		return page.GetGroups(), page.GetNextPageToken(), err
	}) {
		if err != nil {
			return nil, err
		}
		all = append(all, g)
	}
	return all, nil
}

func writesToTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

// progressLine returns what shows the progress of a task on a terminal, and what then erases it.
func progressLine(w io.Writer, task string) (show func(done, total int), erase func()) {
	if !writesToTerminal(w) {
		return nil, func() {}
	}
	width := 0
	show = func(done, total int) {
		if done%max(1, total/100) == 0 {
			width, _ = fmt.Fprintf(w, "\r%s %d of %d groups", task, done, total)
		}
	}
	return show, func() { fmt.Fprintf(w, "\r%*s\r", width, "") }
}
