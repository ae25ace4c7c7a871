package serve

import (
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
)

func TestAuditAgeFollowsHistoryAgeOnlyIfItIsNotSet(t *testing.T) {
	for _, test := range []struct {
		args, historyAgeVariable string
		days                     int
	}{
		{args: "--history-count 5", days: 400},
		{args: "--history-age 30d", days: 30},
		{historyAgeVariable: "7d", days: 7},
		{args: "--audit-age 90d --history-age 7d", days: 90},
		{args: "--audit-age 90d", historyAgeVariable: "7d", days: 90},
	} {
		c, flags := server.Defaults(), pflag.NewFlagSet("", pflag.ContinueOnError)
		historyFlags(flags, &c)
		testutil.Check(t, flags.Parse(strings.Fields(test.args)))
		variables := map[string]string{"GMS_HISTORY_AGE": test.historyAgeVariable}
		testutil.Check(t, settings.Apply(flags, func(name string) string { return variables[name] }))
		if c.AuditAge != time.Duration(test.days)*24*time.Hour {
			t.Errorf("%+v gives %v", test, c.AuditAge)
		}
	}
}
