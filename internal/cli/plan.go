package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
)

func (p Program) plan() *cobra.Command {
	return parent("plan", "Prepare regroups, and activate them by hand or at a set time",
		`  gms plan create flood fire-1 ems-1 fire-2@county.example --name "River flood" --ttl 12h
  gms plan activate flood`,
		p.planCreate(), p.planList(), p.planGet(), p.planUpdate(), p.planDelete(), p.planActivate())
}

func (c *client) plans() gmsv1.PlanServiceClient { return gmsv1.NewPlanServiceClient(c.conn) }

// planInput is a plan from a file, flags and arguments.
type planInput struct {
	*input
	cmd   *cobra.Command
	start string
}

func newPlanInput(cmd *cobra.Command) *planInput {
	flags := []field{
		{"name", "display_name", "the `NAME` that people see, on the plan and on its temporary group"},
		{"group-id", "regroup.id", "`ID` of the temporary group (default: generated)"},
	}
	for _, f := range slices.Concat(regroupFields, securityFields) {
		flags = append(flags, field{f.flag, "regroup." + f.path, f.usage})
	}
	in := &planInput{input: newInput(cmd, "plan", &gmsv1.Plan{}, flags), cmd: cmd}
	cmd.Flags().StringVar(&in.start, "start", "",
		"activate it by itself at this `TIME`: 18:00, \"in 2h\" or \"2026-03-01 18:00\"; \"\" for never")
	return in
}

// readInto fills a plan, and returns the paths of the fields that were given.
func (in *planInput) readInto(p Program, plan *gmsv1.Plan, groups []string) ([]string, error) {
	paths, err := in.read(p, plan)
	if err != nil {
		return nil, err
	}
	if len(groups) > 0 {
		plan.Regroup = cmp.Or(plan.GetRegroup(), &gmsv1.RegroupRequest{})
		plan.Regroup.Groups = groups
		paths = append(paths, "regroup.groups")
	}
	if in.cmd.Flags().Changed("start") {
		plan.StartTime, err = parseStart(in.start, time.Now())
		paths = append(paths, "start_time")
	}
	return paths, err
}

// parseStart reads a time to come, in the local time zone. A time of day is the next such. No text gives nil.
func parseStart(typed string, now time.Time) (*timestamppb.Timestamp, error) {
	text := strings.ToLower(strings.TrimSpace(typed))
	if text == "" {
		return nil, nil
	}
	if wait, ok := parseAgo(strings.TrimPrefix(text, "in ")); ok {
		return timestamppb.New(now.Add(wait)), nil
	}
	text = strings.Replace(text, "tomorrow", now.AddDate(0, 0, 1).Format(time.DateOnly), 1)
	start, err := parseTime(text, now)
	if err != nil {
		return nil, fmt.Errorf(`--start: %s is not a time such as 18:00, "in 2h" or "2026-03-01 18:00"`, apierror.Quote(typed))
	}
	if start.isClock {
		start.Time = start.AddDate(0, 0, 1) // It was read as the latest that has passed.
	}
	return timestamppb.New(start.Time), nil
}

func (p Program) planCreate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create [ID [GROUP...]]",
		Short: "Create a plan",
		Long:  "Keep a regroup for later. Its groups need not be free yet. With no ID here or in the file, one is generated.",
		Example: `  gms plan create flood fire-1 ems-1 --name "River flood" --ttl 12h
  gms plan create marathon police-1 ems-1 --start "tomorrow 06:00" --ttl 10h`,
		Args: Arguments("[ID]", "[GROUP...]"),
	}
	request := &gmsv1.CreatePlanRequest{Plan: &gmsv1.Plan{}}
	input := newPlanInput(cmd)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		if _, err := input.readInto(p, request.GetPlan(), args[min(1, len(args)):]); err != nil {
			return err
		}
		if len(args) > 0 {
			request.Plan.Id = args[0]
		}
		plan, err := c.plans().CreatePlan(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(plan, request.GetValidateOnly(), "Created the plan.", planDetails(plan)...)
	})
}

func (p Program) planUpdate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "update ID [GROUP...]",
		Short: "Change a plan",
		Long:  "Change what the flags or the file name, and leave the rest alone. Groups that are named replace the plan's.",
		Example: `  gms plan update flood fire-1 ems-1 police-1
  gms plan update marathon --start ""    # no longer start by itself`,
		Args: Arguments("ID", "[GROUP...]"),
	}
	request := &gmsv1.UpdatePlanRequest{Plan: &gmsv1.Plan{}}
	input := newPlanInput(cmd)
	var etag string
	etagFlag(cmd, "plan", &etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		paths, err := input.readInto(p, request.GetPlan(), args[1:])
		if err != nil {
			return err
		}
		if len(paths) == 0 {
			return errors.New("nothing to change; name groups, or give flags or a file")
		}
		request.Id, request.UpdateMask = args[0], &fieldmaskpb.FieldMask{Paths: paths}
		request.Plan.Etag = cmp.Or(etag, request.GetPlan().GetEtag())
		plan, err := c.plans().UpdatePlan(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(plan, request.GetValidateOnly(), "Updated the plan.", planDetails(plan)...)
	})
}

func (p Program) planGet() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "get ID",
		Short:   "Show a plan, and whether it could be activated now",
		Example: "  gms plan get flood",
		Args:    Arguments("ID"),
	}, nil, func(ctx context.Context, c *client, args []string) error {
		plan, err := c.plans().GetPlan(ctx, &gmsv1.GetPlanRequest{Id: args[0]})
		if err != nil {
			return err
		}
		return c.answer(plan, planDetails(plan)...)
	})
}

func (p Program) planList() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "list",
		Short:   "List the plans, and whether each could be activated now",
		Example: "  gms plan list",
		Args:    Arguments(),
	}, nil, func(ctx context.Context, c *client, _ []string) error {
		return planListing.print(c, pages(func(token string) ([]*gmsv1.Plan, string, error) {
			page, err := c.plans().ListPlans(ctx, &gmsv1.ListPlansRequest{PageToken: token})
			return page.GetPlans(), page.GetNextPageToken(), err
		}))
	})
}

func (p Program) planDelete() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "delete ID",
		Short:   "Delete a plan; a temporary group that it formed goes on",
		Example: "  gms plan delete flood",
		Args:    Arguments("ID"),
	}
	request := &gmsv1.DeletePlanRequest{}
	etagFlag(cmd, "plan", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		reply, err := c.plans().DeletePlan(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(reply, request.GetValidateOnly(), "Deleted the plan "+args[0]+".")
	})
}

func (p Program) planActivate() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "activate ID",
		Short:   "Form a plan's temporary group",
		Example: "  gms plan activate flood",
		Args:    Arguments("ID"),
	}
	request := &gmsv1.ActivatePlanRequest{}
	etagFlag(cmd, "plan", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		group, err := c.plans().ActivatePlan(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), "Formed the temporary group.", groupDetails(group)...)
	})
}

var planListing = listing[*gmsv1.Plan]{
	name:    "plans",
	columns: []string{"ID", "STATUS", "START", "NAME"},
	row: func(plan *gmsv1.Plan) []string {
		return []string{plan.GetId(), planStatus(plan), planStart(plan), plan.GetDisplayName()}
	},
}

func planStatus(plan *gmsv1.Plan) string {
	switch {
	case plan.GetTemporaryGroup() != "":
		return "active"
	case plan.GetReady():
		return "ready"
	}
	return "not-ready"
}

func planStart(plan *gmsv1.Plan) string {
	if plan.GetStartTime() == nil {
		return ""
	}
	return fmt.Sprintf("%s,%s", timeCell(plan.GetStartTime()), plan.GetStartState())
}

func planDetails(plan *gmsv1.Plan) [][]string {
	regroup := plan.GetRegroup()
	rows := [][]string{
		{"ID", plan.GetId()},
		{"Name", plan.GetDisplayName()},
		{"Groups", strings.Join(regroup.GetGroups(), ", ")},
		{"Users", firstFew(regroup.GetUsers())},
		{"Like", regroup.GetLike()},
	}
	if regroup.GetTtl() != nil {
		rows = append(rows, []string{"Time limit", regroup.GetTtl().AsDuration().String()})
	}
	rows = append(rows,
		[]string{"Start", planStart(plan)},
		[]string{"Start failed", plan.GetStartError()},
		[]string{"Status", planStatus(plan)},
		[]string{"Temporary group", plan.GetTemporaryGroup()})
	if plan.GetTemporaryGroup() == "" { // While it is active, its own group is all that stands in the way.
		for _, problem := range plan.GetProblems() {
			rows = append(rows, []string{"Problem", problem})
		}
	}
	rows = append(rows, []string{"Etag", plan.GetEtag()})
	return slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" })
}
