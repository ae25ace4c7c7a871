//go:build unix

package test

import (
	"regexp"
	"strings"
	"testing"

	"mcptt.example/gms/internal/server/servertest"
)

func TestProvisioningCommands(t *testing.T) {
	data := servertest.Start(t).Config.DataDir
	gms := func(want string, args ...string) string {
		t.Helper()
		out := succeeds(t, append(args, "--data", data)...)
		if !regexp.MustCompile(want).MatchString(out) {
			t.Fatalf("%q printed %s, want %s", args, out, want)
		}
		return out
	}
	gms("PKMF address +192.0.2.9", "group", "create", "fire-1", "--member", "engine-7,battalion-1", "--pkmf-address", "192.0.2.9")
	early := start(t, "provision", "engine-7", "--format", "mo", "--data", data)
	if early.wait() != 0 || !strings.Contains(early.stderr.String(), "warning: there is no default ProSe policy") ||
		!strings.HasPrefix(early.stdout.String(), "<?xml") {
		t.Errorf("without a policy it printed %s and %s", &early.stdout, &early.stderr)
	}

	example := readFile(t, "..", "examples", "prose-policy.yaml")
	gms("Applied the policy default", "policy", "apply", writeFile(t, "policy.yaml", example))
	printed := gms(`plmn: "00101"`, "policy", "get")
	gms("wildland", "policy", "apply", writeFile(t, "copy.yaml", []byte(printed)), "--id", "wildland")
	gms("Applied", "policy", "apply", writeFile(t, "again.yaml", []byte(printed)))
	gms("^"+regexp.QuoteMeta(printed)+"$", "policy", "get", "default")
	gms(`wildland +one-to-many,one-to-one +1`, "policy", "list")
	gms("Deleted", "policy", "delete", "wildland")

	manual := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(readFile(t, "..", "docs", "profiles.md"))
	gms("User Info ID +0000000000B1", "user", "create", "-f", writeFile(t, "profile.yaml", manual[1]))
	gms("sip:fire-1@", "user", "affiliations", "battalion-1")
	gms("Created", "user", "create", "engine-7", "--user-info-id", "0000000000E7", "--private-call-targets", "battalion-1")
	gms("0000000000B1", "user", "lookup", "engine-7", "battalion-1")
	gms("Updated", "user", "update", "battalion-1", "--disabled")
	gms("battalion-1@metro.example +1 +0000000000B1 +- +disabled +Battalion 1", "user", "list")

	gms(`(?s)"userInfoId": "0000000000E7".*"pkmfAddress": "192.0.2.9"`, "provision", "engine-7")
	gms(`<Value>00101</Value>`, "provision", "engine-7", "--format", "mo")
	card := gms(`^03A038[0-9A-F]{112}FFFFFFFFFF\n$`, "provision", "engine-7", "--format", "usim", "--file-size", "64")
	if decoded := succeeds(t, "usim", "decode", writeFile(t, "card.hex", []byte(card))); !strings.Contains(printed, decoded) ||
		!strings.Contains(decoded, "36.41") {
		t.Errorf("the card reads back as\n%s\nand the policy is\n%s", decoded, printed)
	}
	fails(t, "needs 59 bytes", "provision", "engine-7", "--format", "usim", "--file-size", "58", "--data", data)
	fails(t, "card.hex: offset 1: the file is truncated", "usim", "decode", writeFile(t, "card.hex", []byte(card[:40])))
}

func TestBadRadioSettingsStopTheServer(t *testing.T) {
	said := fails(t, "--home-server", "serve", "--data", t.TempDir(), "--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0",
		"--federation", "127.0.0.1:0",
		"--home-server", "gms.metro.example", "--dm-parent", "Vendor", "--dm-server-id", "a&b")
	if !strings.Contains(said, "--dm-parent") || !strings.Contains(said, "--dm-server-id") {
		t.Errorf("it said only %s", said)
	}
}
