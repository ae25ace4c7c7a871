package cli

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
)

func standardFlags(flags *pflag.FlagSet, c *server.StandardConfig) {
	c.SIPMaxExpires, c.SIPMaxSubscriptions = server.DefaultSIPMaxExpires, server.DefaultSIPMaxSubscriptions
	flags.StringVar(&c.SIP, "sip", c.SIP, "`HOST:PORT` for SIP subscriptions over UDP and TCP (default: none)")
	flags.StringVar(&c.SIPTLS, "sip-tls", c.SIPTLS, "`HOST:PORT` for SIP subscriptions over TLS, with --tls-cert (default: none)")
	flags.StringVar(&c.SIPAdvertise, "sip-advertise", c.SIPAdvertise, "our `HOST` in SIP messages (default: the address at which a subscriber reached us)")
	flags.Var(settings.Duration(&c.SIPMaxExpires), "sip-max-expires", "make SIP subscribers refresh at least this often")
	flags.Var(settings.Number(&c.SIPMaxSubscriptions), "sip-max-subscriptions", "accept at most this many SIP subscriptions")
	flags.StringVar(&c.XCAPRoot, "xcap-root", c.XCAPRoot, "`URL` of the XCAP root in SIP notifications (default: that of --http)")
	flags.BoolVar(&c.OmitDurations, "xcap-omit-durations", c.OmitDurations, "leave timers out of users' group documents, for the MCOP client")
}
