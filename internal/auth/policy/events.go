package policy

import gmsv1 "mcptt.example/gms/api/gms/v1"

var changesField = (&gmsv1.Event{}).ProtoReflect().Descriptor().Fields().ByName("changes")

// ReadsChanges reports whether events come to the audience with old and new values.
func (a Audience) ReadsChanges() bool { return a.reads(fieldRules[changesField]) }

// SeesProfile reports whether a caller's role lets them read a profile, which may be a past version. Their agencies may not.
func SeesProfile(caller Caller, profile *gmsv1.User) bool {
	return CheckProfileRead(caller, profile.GetId()) == nil
}

// CheckPastRead refuses a caller who may not read groups as they once were.
func CheckPastRead(caller Caller) error {
	if Permit(caller, gmsv1.EventService_ListEvents_FullMethodName) != nil {
		return errDenied("the role %s may not read the history; leave at out to get the group as it is", caller.Role)
	}
	return nil
}

// CheckSystemEventsRead refuses a caller who may not read the events of tokens, partners, policies, plans and backups.
func CheckSystemEventsRead(caller Caller) error {
	if caller.Role != Admin && caller.Role != Auditor || caller.Owners.IsLimited() {
		return errDenied("system events are for administrators and auditors whose token is not limited to agencies")
	}
	return nil
}
