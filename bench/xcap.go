//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

// wrkScript asks for the paths in a file at random, and ends with the requests, microseconds, bytes and failures.
const wrkScript = `
local requests = {}
function init(args)
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format("GET", path) end
end
function request() return requests[math.random(#requests)] end
function done(total)
  local e = total.errors
  print("result", total.requests, total.duration, total.bytes, e.connect + e.read + e.write + e.status + e.timeout)
end
`

// kamailioConfig makes Kamailio a store of documents in an SQLite database. It checks no token and no schema.
const kamailioConfig = `#!KAMAILIO
debug = 0
dns = no
rev_dns = no
auto_aliases = no
children = 1
# One worker for each core.
tcp_children = %[2]d
# A GET has no Content-Length.
tcp_accept_no_cl = yes
# A document must fit each buffer, and escaped that of SQL.
tcp_rd_buf_size = 262144
sql_buffer_size = 524288

loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "db_sqlite.so"
loadmodule "xhttp.so"
loadmodule "xcap_server.so"
modparam("xcap_server", "buf_size", 262144)
modparam("xcap_server", "db_url", "sqlite:///%[1]s")

request_route { drop; }

event_route[xhttp:request] {
	$xcapuri(document=>data) = $hu;
	if ($rm == "GET") {
		xcaps_get("$xcapuri(document=>xuid)", "$hu");
		exit;
	}
	xcaps_put("$xcapuri(document=>xuid)", "$hu", "$rb");
}
`

func (s *stage) startKamailio(ctx context.Context) (address string, err error) {
	database := filepath.Join(s.dir, "xcap.db")
	const schemas = ".read /usr/share/kamailio/db_sqlite/"
	if output, err := exec.CommandContext(ctx, "sqlite3", database, schemas+"standard-create.sql",
		schemas+"presence-create.sql").CombinedOutput(); err != nil {
		return "", fmt.Errorf("sqlite3: %w\n%s", err, output)
	}
	config := filepath.Join(s.dir, "kamailio.cfg")
	if err := os.WriteFile(config, fmt.Appendf(nil, kamailioConfig, database, runtime.NumCPU()), 0o600); err != nil {
		return "", err
	}
	if err := freeAddresses(&address); err != nil {
		return "", err
	}
	_, err = s.start(ctx, listening(address), "kamailio", "-DD", "-E", "-m", "256", "-M", "32", "-Y", s.dir,
		"-f", config, "-l", "tcp:"+address)
	return address, err
}

// compareXCAP gives Kamailio the very documents that gms serves.
func (c *comparison) compareXCAP(ctx context.Context) error {
	const work = "XCAP GET of a whole document"
	for _, program := range []string{"kamailio", "sqlite3", "wrk"} {
		if path, _ := exec.LookPath(program); path == "" {
			c.report.row(work, "skipped: "+program+" is not installed")
			return nil
		}
	}
	kamailio, err := c.startKamailio(ctx)
	if err != nil {
		return err
	}
	var ours, theirs []string
	var document, copied []byte
	for n := range c.groups {
		ours = append(ours, "/xcap-root/org.openmobilealliance.groups/global/byGroupID/"+c.metro.groupID(n))
		theirs = append(theirs, "/xcap-root/resource-lists/users/"+c.metro.groupID(n)+"/index")
		if err = fetch(ctx, "GET", "http://"+c.metro.http+ours[n], c.metro.token, nil, &document); err == nil {
			err = fetch(ctx, "PUT", "http://"+kamailio+theirs[n], "", bytes.NewReader(document), &copied)
		}
		if err == nil {
			err = fetch(ctx, "GET", "http://"+kamailio+theirs[n], "", nil, &copied)
		}
		if err = check(err, copied, c.metro.groupID(n), len(document)-1); err != nil {
			return err
		}
	}
	rates, err := inTurns(ctx, c.rounds, c.wrk(c.metro.http, ours, len(document)), c.wrk(kamailio, theirs, len(document)))
	if err == nil {
		sized := fmt.Sprintf("%s (%.1f KB), with wrk", work, float64(len(document))/1000)
		c.report.ratio(sized, "Kamailio", perSecond, rates, atLeast(c.target(3.5, 0)))
	}
	return err
}

func (c *comparison) wrk(address string, paths []string, documentBytes int) turn {
	return func(ctx context.Context) (float64, error) {
		script, list := filepath.Join(c.dir, "wrk.lua"), filepath.Join(c.dir, "paths")
		for file, text := range map[string]string{script: wrkScript, list: strings.Join(paths, "\n")} {
			if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
				return 0, err
			}
		}
		output, err := exec.CommandContext(ctx, "wrk", "-t1", fmt.Sprint("-c", callers),
			fmt.Sprintf("-d%.0fs", max(c.round, time.Second).Seconds()),
			"-H", "Authorization: Bearer "+c.metro.token, "-s", script, "http://"+address, "--", list).CombinedOutput()
		if err != nil {
			return 0, fmt.Errorf("wrk: %w\n%s", err, output)
		}
		_, result, _ := strings.Cut(string(output), "result")
		var requests, microseconds, received, failures float64
		if _, err := fmt.Sscan(result, &requests, &microseconds, &received, &failures); err != nil || failures > 0 ||
			received < requests*float64(documentBytes) {
			return 0, fmt.Errorf("wrk did not get whole documents:\n%s", output)
		}
		return requests / microseconds * 1e6, nil
	}
}
