package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/files"
)

func (c *client) importFile(ctx context.Context, path string, o *importOptions) error {
	// By default the heap may double between collections, and a large file is most of it.
	if c.Getenv("GOGC") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(35))
	}
	if err := c.requireRole(ctx, "an import is for the role admin", policy.Admin); err != nil {
		return err
	}
	file, err := c.readImport(ctx, path, o)
	if err != nil {
		return err
	}
	importer, err := c.newImporter(ctx, o)
	if err != nil {
		return err
	}
	var erase func()
	importer.Progress, erase = progressLine(c.Stderr, "Checked", file.Resource)
	plan, err := importer.Plan(ctx, file)
	erase()
	switch {
	case err != nil:
		return errors.Join(err, errNothingImported)
	case len(plan.Problems) > 0:
		return c.problemsError(plan.Problems, codes.InvalidArgument, reason.InvalidFile,
			"nothing was imported: the file has "+count(len(plan.Problems), "problem"))
	}
	report := importReport{file: file, plan: plan, dryRun: o.dryRun}
	c.warnOfImport(report)
	if o.dryRun {
		err := c.printImport(report)
		if n := len(report.changes()); err == nil && o.exitCode && n > 0 {
			return fmt.Errorf("the server differs from the file in %s", count(n, file.Resource.Noun))
		}
		return err
	}
	if err := c.confirmImport(ctx, report, o.yes); err != nil {
		return err
	}
	return c.applyImport(ctx, importer, report)
}

var errNothingImported = errors.New("nothing was imported")

// readImport reads a file, and prints how it was understood.
func (c *client) readImport(ctx context.Context, path string, o *importOptions) (*bulk.File, error) {
	card, err := c.peers.GetCard(ctx, &gmsv1.GetCardRequest{})
	if err != nil {
		return nil, err
	}
	o.reading.Home = card.GetDomain()
	var file *bulk.File
	if path == "-" {
		file, err = files.Read(c.Stdin, "standard input", o.reading)
	} else {
		file, err = files.ReadPath(path, o.reading)
	}
	if err != nil {
		return nil, err
	}
	return file, c.printReading(file)
}

func (c *client) newImporter(ctx context.Context, o *importOptions) (*bulk.Importer, error) {
	groups, err := c.allGroups(ctx, "")
	if err != nil {
		return nil, err
	}
	users, err := c.allUsers(ctx, "")
	if err != nil {
		return nil, err
	}
	return &bulk.Importer{
		Options: o.planning, GroupClient: c.groups, UserClient: c.users(), Home: o.reading.Home, Groups: groups, Users: users,
	}, nil
}

// confirmImport asks before an import that takes much away. A script goes on with the warnings, unless groups would be deleted.
func (c *client) confirmImport(ctx context.Context, report importReport, yes bool) error {
	var deleted, questions []string
	for _, s := range report.plan.Steps {
		if s.Action == bulk.Delete {
			deleted = append(deleted, s.ID)
		}
	}
	if yes || len(deleted)+len(report.cautions()) == 0 {
		return nil
	}
	input, isFile := c.Stdin.(*os.File)
	canAsk := isFile && IsTerminal(input) && IsTerminal(c.Stderr)
	switch {
	case !canAsk && len(deleted) > 0:
		return errors.Join(fmt.Errorf("--prune would delete %s (%s); see them all with --dry-run, and add --yes to confirm",
			count(len(deleted), "group"), firstFew(deleted)), errNothingImported)
	case !canAsk:
		return nil
	case c.wantsJSON():
		questions = report.cautions() // They have not been printed.
	}
	for _, id := range deleted {
		questions = append(questions, id+" is not in the file, and will be deleted")
	}
	for _, line := range questions {
		c.warn("%s", line)
	}
	if !c.ask(ctx, "Import the file?") {
		return errNothingImported
	}
	return nil
}

// ask reports whether the answer to a question is yes.
func (c *client) ask(ctx context.Context, question string) bool {
	fmt.Fprint(c.Stderr, question, " [y/N] ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(c.Stdin).ReadString('\n')
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case word := <-answer:
		return word == "y" || word == "yes"
	case <-ctx.Done():
		fmt.Fprintln(c.Stderr)
		return false
	}
}

func (c *client) applyImport(ctx context.Context, importer *bulk.Importer, report importReport) error {
	var erase func()
	importer.Progress, erase = progressLine(c.Stderr, "Wrote", report.file.Resource)
	problems, err := importer.Apply(ctx, report.plan.Steps)
	erase()
	const again = "the import is incomplete; run it again to finish it"
	printErr := c.printImport(report)
	switch {
	case err != nil:
		return errors.Join(err, errors.New(again))
	case len(problems) > 0:
		return c.problemsError(problems, codes.Aborted, reason.ImportIncomplete, again)
	}
	return printErr
}

// problemsError has the form of a server's refusal, so that each problem gets a line, or with -o json a violation.
func (c *client) problemsError(problems bulk.Problems, code codes.Code, reason, outcome string) error {
	if !c.wantsJSON() {
		problems = problems.Summary()
	}
	e := &apierror.Error{Code: code, Reason: reason}
	var message strings.Builder
	for _, p := range problems {
		e.Violations = append(e.Violations, apierror.Violation{Field: p.At.String(), Description: p.Cause})
		fmt.Fprintf(&message, "%s; ", p)
	}
	e.Message = message.String() + outcome
	return e
}
