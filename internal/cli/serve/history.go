package serve

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
)

// historyFlags adds the retention of events. An operator who sets only --history-age means it for all of them.
func historyFlags(flags *pflag.FlagSet, c *server.Config) {
	hasAuditAge := false
	historyAge := afterSet{settings.Duration(&c.HistoryAge), func() {
		if !hasAuditAge {
			c.AuditAge = c.HistoryAge
		}
	}}
	auditAge := afterSet{settings.Duration(&c.AuditAge), func() { hasAuditAge = true }}
	flags.Var(historyAge, "history-age", "keep status reports, and let watches resume, for this long")
	flags.Var(settings.Number(&c.HistoryCount), "history-count", "keep status reports, and let watches resume, for this many events")
	flags.Var(auditAge, "audit-age", "keep all other events for this long; it follows --history-age if only that is set")
}

// afterSet is a flag that calls a function once it has been given a value, from any source.
type afterSet struct {
	pflag.Value
	then func()
}

func (a afterSet) Set(text string) error {
	err := a.Value.Set(text)
	if err == nil {
		a.then()
	}
	return err
}
