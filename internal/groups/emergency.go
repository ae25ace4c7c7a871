package groups

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/records"
)

// ReportEmergency records that an emergency or an imminent peril has begun or ended.
func (s *Service) ReportEmergency(ctx context.Context, caller policy.Caller, req *gmsv1.ReportEmergencyRequest) error {
	var bad apierror.List
	if state := req.GetState(); state < gmsv1.Emergency_NONE || state > gmsv1.Emergency_EMERGENCY {
		bad.Add("state", "must be EMERGENCY, IMMINENT_PERIL or NONE")
	}
	initiator, err := mcpttid.Parse(req.GetInitiator(), s.domain)
	if err != nil && req.GetInitiator() != "" {
		bad.Add("initiator", "%v", err)
	}
	if err := bad.Err(); err != nil {
		return err
	}
	_, err = s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		draft := c.Edit(g.GetId())
		setReportedEmergency(draft, nextEmergency(reportedEmergency(draft), req.GetState(), initiator, c.Now))
		return g.GetId(), nil
	})
	return err
}

// reportedEmergency returns what was reported for a group itself. A temporary group may show a worse one.
func reportedEmergency(g *records.Group) *gmsv1.Emergency {
	if Primary(g) != "" {
		return g.GetRegrouping().GetReportedEmergency()
	}
	return g.GetSettings().GetEmergency()
}

func setReportedEmergency(draft *records.Group, e *gmsv1.Emergency) {
	if Primary(draft) == "" {
		draft.Settings.Emergency = e
		return
	}
	draft.Regrouping = cmp.Or(draft.GetRegrouping(), &records.Regrouping{})
	draft.Regrouping.ReportedEmergency = e
}

// nextEmergency applies a report. One that repeats the state keeps the start, and the initiator unless it names one.
func nextEmergency(old *gmsv1.Emergency, state gmsv1.Emergency_State, initiator string, now time.Time) *gmsv1.Emergency {
	switch {
	case state <= gmsv1.Emergency_NONE:
		return nil
	case state == old.GetState():
		return &gmsv1.Emergency{State: state, Initiator: cmp.Or(initiator, old.GetInitiator()), StartTime: old.GetStartTime()}
	}
	return &gmsv1.Emergency{State: state, Initiator: initiator, StartTime: timestamppb.New(now)}
}

// ownEmergency returns the worst that is reported in this system for a temporary group or a constituent.
// Of equals it returns the earliest.
func ownEmergency(temporary *records.Group, home string, find finder) *gmsv1.Emergency {
	worst := temporary.GetRegrouping().GetReportedEmergency()
	for _, g := range ownConstituents(temporary, home, find) {
		e := g.GetEmergency()
		isEarlier := e.GetStartTime().AsTime().Before(worst.GetStartTime().AsTime())
		if e.GetState() > worst.GetState() || e.GetState() == worst.GetState() && isEarlier {
			worst = e
		}
	}
	return worst
}

// worstEmergency returns what a temporary group shows: the worst in any system.
func (c *Change) worstEmergency(temporary *records.Group) *gmsv1.Emergency {
	elsewhere := temporary.GetRegrouping().GetFromPrimary().GetEmergency()
	for _, p := range temporary.GetRegrouping().GetFromPartners() {
		elsewhere = max(elsewhere, p.GetEmergency())
	}
	elsewhere = min(elsewhere, gmsv1.Emergency_EMERGENCY)
	if own := ownEmergency(temporary, c.home, c.Find); own.GetState() >= elsewhere {
		return own
	}
	shown := nextEmergency(temporary.GetSettings().GetEmergency(), elsewhere, "", c.Now)
	if shown != nil {
		shown.Initiator = ""
	}
	return shown
}

// emergencyEvent returns an EMERGENCY_CHANGED to follow an update that also changed the emergency, or nil.
func emergencyEvent(old *records.Group, update *records.Event) *records.Event {
	if update.GetType() != gmsv1.Event_GROUP_UPDATED || proto.Equal(old.GetSettings().GetEmergency(), update.GetGroup().GetEmergency()) {
		return nil
	}
	return &records.Event{
		Type:   gmsv1.Event_EMERGENCY_CHANGED,
		Time:   update.GetTime(),
		Actor:  update.GetActor(),
		Group:  update.GetGroup(),
		Before: update.GetAfter(),
		After:  update.GetAfter(),
	}
}
