package operations

import (
	"encoding/base64"
	"encoding/hex"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/oidctest"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func get(t *testing.T, url string) string {
	t.Helper()
	response, err := http.Get(url)
	testutil.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testutil.Check(t, err)
	return string(body)
}

func awaitMetrics(t *testing.T, address string, lines ...string) (metrics string) {
	t.Helper()
	for _, line := range lines {
		testutil.Eventually(t, line, func() bool {
			metrics = get(t, "http://"+address+"/metrics")
			return strings.Contains(metrics, "\n"+line+"\n")
		})
	}
	return metrics
}

func TestMetricsCountWhatHappens(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *server.Config) { c.Version, c.Pools.IPv4 = "v1.2.3", "239.192.0.0/31" })
	client := s.Admin()
	openWatch(t, client)
	succeeds(t, s, "", "group", "create", "fire-1")
	client.Do("GET", "/v1/groups/fire-1", "")
	client.Do("GET", "/v1/groups/secret-unit", "")
	client.Do("GET", "/secret-path", "")
	metrics := awaitMetrics(t, s.HTTPAddr(),
		`gms_requests_total{code="OK",method="GroupService/CreateGroup",protocol="grpc"} 1`,
		`gms_requests_total{code="200",method="GroupService/GetGroup",protocol="http"} 1`,
		`gms_requests_total{code="404",method="GroupService/GetGroup",protocol="http"} 1`,
		`gms_requests_total{code="404",method="unknown",protocol="http"} 1`,
		`gms_request_duration_seconds_count{method="GroupService/GetGroup",protocol="http"} 2`,
		`gms_build_info{version="v1.2.3"} 1`, `gms_watches 1`, `gms_watch_lag_seconds_count 1`, `gms_groups 1`, `gms_store_up 1`,
		`gms_pool_used{pool="ipv4"} 1`, `gms_pool_size{pool="ipv4"} 2`, `gms_problems 0`)
	wantText(t, metrics, `gms_commit_duration_seconds_count{result="ok"}`, `method="/metrics",protocol="http"`)
	for _, unwanted := range []string{"secret", `GetGroup",protocol="grpc"`} {
		if strings.Contains(metrics, unwanted) {
			t.Errorf("the metrics have %s", unwanted)
		}
	}

	succeeds(t, s, "", "group", "create", "fire-2")
	succeeds(t, s, "", "group", "create", "fire-3")
	awaitStatus(t, s, 1, "The ipv4 pool has 0 of its 2 identifiers left; enlarge --ipv4-pool.")
	awaitStatus(t, s, 1, "pending for 1 group: the ProSe Function has no identifiers left")
}

func TestOutagesShowInStatusAndMetrics(t *testing.T) {
	t.Parallel()
	var log journal
	function := servertest.StartProSeFunction(t, func(c *server.ProSeFunctionConfig) { c.Metrics, c.Log = anyPort, log.at(slog.LevelInfo) })
	metro, county := pair(t, func(c *server.Config) { c.ProSeFunction, c.Metrics = []string{function.Addr()}, anyPort })
	awaitMetrics(t, metro.MetricsAddr(),
		`gms_partner_up{partner="county.example"} 1`, `gms_prose_function_up 1`, `gms_owed_work{kind="identifiers"} 0`)
	awaitMetrics(t, regexp.MustCompile(`"serving metrics" address=(\S+)`).FindStringSubmatch(log.String())[1],
		`gms_pool_used{pool="layer2"} 2`)
	wantText(t, get(t, "http://"+metro.MetricsAddr()+"/v1/groups"), "404")

	county.Stop()
	function.Stop()
	succeeds(t, metro, "", "group", "create", "fire-2")
	awaitMetrics(t, metro.MetricsAddr(),
		`gms_partner_up{partner="county.example"} 0`, `gms_prose_function_up 0`, `gms_owed_work{kind="identifiers"} 1`)
	awaitStatus(t, metro, 1, "3 problems")
	output, _ := gms(t, metro, "", "status")
	wantText(t, output, "The link to county.example is down", "The ProSe Function cannot be reached", "pending for 1 group")
	wantText(t, metro.As("desk-1", policy.Dispatcher).Do("GET", "/v1/status", "").Body, `"pendingGroups"`, `"proseFunction"`, `"problems"`)
	// Neither outage is a reason to take the server out of service.
	wantText(t, get(t, "http://"+metro.MetricsAddr()+"/readyz")+get(t, "http://"+metro.HTTPAddr()+"/readyz"), "ok\nok\n")
}

func TestLogHasRequestIDsAndNoSecrets(t *testing.T) {
	t.Parallel()
	var log journal
	s := servertest.Start(t, func(c *server.Config) { c.Log = log.at(slog.LevelDebug) })
	client, issued := s.Admin(), &gmsv1.Token{}
	reply := client.Do("POST", "/v1/tokens", `{"user": "engine-7", "role": "user"}`, "X-Request-Id", "ticket-42")
	reply.Decode(t, http.StatusOK, issued)
	wantText(t, reply.Header.Get("X-Request-Id"), "ticket-42")

	key := "sixteen byte key"
	encodedKey := base64.StdEncoding.EncodeToString([]byte(key))
	client.Do("POST", "/v1/groups", `{"id": "fire-1", "mediaKey": "`+encodedKey+`"}`).Decode(t, http.StatusOK, &gmsv1.Group{})
	client.Do("POST", "/v1/tokens/"+issued.GetToken()+":revoke", "")
	replaced := s.WithToken(issued.GetToken()+"x").Do("GET", "/v1/groups", "", "X-Request-Id", `" forged="line`).Header.Get("X-Request-Id")
	var trailer metadata.MD
	_, err := client.GetGroup(t.Context(), &gmsv1.GetGroupRequest{Id: "absent"}, grpc.Trailer(&trailer))
	wantReason(t, err, "GROUP_NOT_FOUND")
	s.Stop()

	for _, line := range []string{
		`method=TokenService/CreateToken code=200 caller=sip:admin@metro.example .* request=ticket-42`,
		`code=401 .* request=` + replaced + `\n`,
		`protocol=grpc method=GroupService/GetGroup code=NotFound .* request=` + trailer.Get("x-request-id")[0],
	} {
		if !regexp.MustCompile(line).MatchString(log.String()) {
			t.Errorf("no line matches %s in:\n%s", line, &log)
		}
	}
	for _, secret := range []string{issued.GetToken(), client.Token, key, encodedKey, "forged"} {
		if strings.Contains(log.String(), secret) {
			t.Errorf("the log has %s", secret)
		}
	}
}

func TestRequestsAreNotLoggedByDefault(t *testing.T) {
	t.Parallel()
	var log journal
	s := servertest.Start(t, func(c *server.Config) { c.Log = log.at(slog.LevelInfo) })
	s.Admin().Do("GET", "/v1/groups", "")
	s.Stop()
	if strings.Contains(log.String(), "ListGroups") {
		t.Errorf("the log has:\n%s", &log)
	}
}

func TestTraceFollowsARegroupIntoThePartner(t *testing.T) {
	t.Parallel()
	const traceID, callerSpan = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	var mu sync.Mutex
	names, parents := map[string]string{callerSpan: "console"}, map[string]string{}
	sink := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var batch collector.ExportTraceServiceRequest
		if err := proto.Unmarshal(body, &batch); err != nil || r.URL.Path != "/v1/traces" {
			t.Errorf("%s got a body with the error %v", r.URL.Path, err)
		}
		mu.Lock()
		defer mu.Unlock()
		for _, source := range batch.GetResourceSpans() {
			system := regexp.MustCompile(`(metro|county)\.example`).FindStringSubmatch(source.GetResource().String())[1]
			for _, span := range source.GetScopeSpans()[0].GetSpans() {
				if hex.EncodeToString(span.GetTraceId()) != traceID {
					t.Errorf("%s was traced, though nobody asked", span.GetName())
				}
				id := hex.EncodeToString(span.GetSpanId())
				names[id], parents[id] = system+" "+span.GetName(), hex.EncodeToString(span.GetParentSpanId())
			}
		}
	}))
	defer sink.Close()
	function := servertest.StartProSeFunction(t)
	metro, county := pair(t, func(c *server.Config) {
		c.Trace.Endpoint, c.Trace.Percent, c.ProSeFunction = sink.URL, 0, []string{function.Addr()}
	})
	metro.Admin().Do("POST", "/v1/groups:regroup", `{"groups": ["fire-1", "sip:fire-1@county.example"]}`,
		"traceparent", "00-"+traceID+"-"+callerSpan+"-01").Decode(t, http.StatusOK, &gmsv1.Group{})
	metro.Stop()
	county.Stop()

	mu.Lock()
	defer mu.Unlock()
	var paths string
	for id := range parents {
		for ; id != ""; id = parents[id] {
			paths += names[id] + " < "
		}
		paths += "\n"
	}
	wantText(t, paths,
		"county FederationService/Hold < metro FederationService/Hold < metro GroupService/Regroup < console",
		"metro PC2/Acquire < metro GroupService/Regroup < console")
}

// everyMetric scrapes a server that has all the parts that add metrics.
func everyMetric(t *testing.T) string {
	files, idp := newCertificate(t), oidctest.Start(t)
	metro, county := servertest.Start(t, func(c *server.Config) {
		c.PC2.TLSCA, c.PC2.TLSCert, c.PC2.TLSKey = files.cert, files.cert, files.key
		c.OIDC.Issuer, c.OIDC.Audience = idp.URL, oidctest.Audience
	}), servertest.Start(t, func(c *server.Config) { c.Domain = "county.example" })
	succeeds(t, metro, succeeds(t, county, "", "peer", "card"), "peer", "add", "-")
	return get(t, "http://"+metro.HTTPAddr()+"/metrics")
}

func TestAlertsAndManualNameRealMetrics(t *testing.T) {
	t.Parallel()
	metrics := everyMetric(t)
	alerts, err := os.ReadFile("../../deploy/prometheus/alerts.yaml")
	testutil.Check(t, err)
	manual, err := os.ReadFile("../../docs/operations.md")
	testutil.Check(t, err)
	for _, name := range regexp.MustCompile(`gms_\w+`).FindAllString(string(alerts)+string(manual), -1) {
		if !regexp.MustCompile(`(?m)^(# TYPE )?` + name + `\b`).MatchString(metrics) {
			t.Errorf("there is no metric %s", name)
		}
	}
	for _, match := range regexp.MustCompile(`# TYPE (gms_\w+)`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(string(manual), match[1]) {
			t.Errorf("the manual lacks %s", match[1])
		}
	}
}
