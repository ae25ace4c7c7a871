package serve

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/cli"
)

func metroGroups() []*gmsv1.Group {
	return []*gmsv1.Group{
		sampleGroup("fire-1", "Metro Fire 1", 120, 2, "county.example", "Engine 7", "Ladder 2", "Battalion 1"),
		sampleGroup("ems-1", "Metro EMS 1", 110, 2, "county.example", "Medic 4", "Medic 9"),
		sampleGroup("police-1", "Metro Police 1", 100, 4, "", "Patrol 12", "Patrol 15"),
	}
}

func countyGroups() []*gmsv1.Group {
	return []*gmsv1.Group{
		sampleGroup("fire-2", "County Fire 2", 100, 3, "metro.example", "Tanker 3", "Brush 5", "Rescue 8"),
		sampleGroup("hazmat", "County Hazmat", 150, 3, "metro.example", "Hazmat 1", "Decon 2"),
		sampleGroup("sheriff-1", "County Sheriff 1", 100, 5, "", "Unit 21", "Unit 24"),
	}
}

func sampleGroup(id, name string, priority, securityLevel uint32, partner string, callSigns ...string) *gmsv1.Group {
	group := &gmsv1.Group{
		Id: id, DisplayName: name, Priority: priority, SecurityLevel: securityLevel,
		SharedWith: strings.Fields(partner), AllowEmergencyCall: true,
	}
	for _, callSign := range callSigns {
		group.Members = append(group.Members, &gmsv1.Member{
			Id: strings.ToLower(strings.ReplaceAll(callSign, " ", "-")), DisplayName: callSign, ParticipantType: "first responder",
		})
	}
	return group
}

// seed creates the groups with their members affiliated. It leaves the groups of an earlier run alone.
func (a *agency) seed(ctx context.Context, groups []*gmsv1.Group) error {
	existing, err := a.api.Groups.ListGroups(ctx, &gmsv1.ListGroupsRequest{PageSize: 1})
	if err != nil || len(existing.GetGroups()) > 0 {
		return err
	}
	for _, group := range groups {
		if _, err := a.api.Groups.CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: group}); err != nil {
			return err
		}
		report := &gmsv1.ReportAffiliationsRequest{Id: group.GetId()}
		for _, member := range group.GetMembers() {
			report.Affiliated = append(report.Affiliated, member.GetId())
		}
		if _, err := a.api.Groups.ReportAffiliations(ctx, report); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) printTour(ctx context.Context, metro, county *agency, proseFunction string) {
	fmt.Fprintln(d.Stdout, "Two paired agencies and a ProSe Function are running. Ctrl-C stops them.")
	for _, a := range []*agency{metro, county} {
		fmt.Fprintf(d.Stdout, "  %-14s  gRPC %s  REST http://%s\n", a.Domain(), a.GRPCAddr(), a.HTTPAddr())
	}
	fmt.Fprintf(d.Stdout, "  ProSe Function  Diameter %s\n", proseFunction)
	fmt.Fprint(d.Stdout, strings.NewReplacer(
		"METRO_CONSOLE", d.consoleHint(ctx, metro.Server, " --data "+cli.ShellWord(metro.dataDir)),
		"COUNTY_CONSOLE", d.consoleHint(ctx, county.Server, " --data "+cli.ShellWord(county.dataDir)),
		"GMS", cli.CommandName(),
		"METRO", "--data "+cli.ShellWord(metro.dataDir),
		"COUNTY", "--data "+cli.ShellWord(county.dataDir),
		"CURL", curlGroups(filepath.Join(metro.dataDir, local.AdminTokenFile), "http://"+metro.HTTPAddr()),
	).Replace(tour))
}

const tour = `
In a second terminal, listen as one of the county's radios:
  GMS watch COUNTY --token "$(GMS token create tanker-3 --role user COUNTY)"

Sign in to the web consoles, metro's and the county's:
  METRO_CONSOLE
  COUNTY_CONSOLE

In a third terminal, see metro's groups and those that the county shares:
  GMS group list METRO
  GMS peer groups county.example METRO

Join one of each. The radio is told, and warned that its security level drops:
  GMS regroup fire-1 fire-2@county.example --id incident-42 --security-level 2 --ttl 1h METRO
  GMS group list COUNTY
  CURL

The incident grows. Add a third group and more time, and nobody is cut off:
  GMS regroup hazmat@county.example --into incident-42 METRO
  GMS extend incident-42 --ttl 2h METRO

End the incident, and see who did what:
  GMS teardown incident-42 METRO
  GMS history --last 10 METRO
`
