//go:build unix

package test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"mcptt.example/gms/internal/base/testutil"
)

// deployed is the arguments and the environment that a file in deploy/ gives the binary.
type deployed struct {
	Command     []string
	Environment map[string]string
}

// rewritten replaces paths and addresses, in pairs of the old and the new.
func (d deployed) rewritten(pairs ...string) deployed {
	replacer, out := strings.NewReplacer(pairs...), deployed{Environment: map[string]string{}}
	for _, arg := range d.Command {
		out.Command = append(out.Command, replacer.Replace(arg))
	}
	for name, value := range d.Environment {
		out.Environment[name] = replacer.Replace(value)
	}
	return out
}

// start runs the binary in the deployment's environment, as "docker exec" would.
func (d deployed) start(t *testing.T, args ...string) *process {
	t.Helper()
	cmd := command(t.Context(), t, args...)
	for name, value := range d.Environment {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return launch(t, cmd)
}

func (d deployed) run(t *testing.T, args ...string) string {
	t.Helper()
	p := d.start(t, args...)
	if status := p.wait(); status != 0 {
		t.Fatalf("%q ended with status %d", args, status)
	}
	return p.stdout.String()
}

// serve checks the settings as they are, and then runs them with every listener on a free port of loopback.
func (d deployed) serve(t *testing.T, changes ...string) *process {
	t.Helper()
	d.run(t, append(slices.Clone(d.Command), "--validate-only")...)
	p := d.start(t, slices.Concat(d.Command, changes, []string{
		"--grpc", anyPort, "--http", anyPort, "--federation", anyPort, "--federation-advertise=", "--metrics", anyPort,
	})...)
	p.await(`Try, in another terminal`)
	return p
}

// expectHomeServer checks what a radio is told. flags lead the commands to the server.
func (d deployed) expectHomeServer(t *testing.T, want string, flags ...string) {
	t.Helper()
	d.run(t, append([]string{"group", "create", "radios", "--member", "engine-7"}, flags...)...)
	if bundle := d.run(t, append([]string{"provision", "engine-7"}, flags...)...); !strings.Contains(bundle, `"`+want+`"`) {
		t.Errorf("radios are not sent to %s: %s", want, bundle)
	}
}

// certificateDir has tls.crt, tls.key and ca.crt, for 127.0.0.1 and example.com. The client trusts them.
func certificateDir(t *testing.T) (dir string, client *http.Client) {
	source := httptest.NewTLSServer(nil)
	source.Close()
	key, err := x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey)
	testutil.Check(t, err)
	certificate := &pem.Block{Type: "CERTIFICATE", Bytes: source.Certificate().Raw}
	dir = t.TempDir()
	files := map[string]*pem.Block{"tls.crt": certificate, "ca.crt": certificate, "tls.key": {Type: "PRIVATE KEY", Bytes: key}}
	for name, block := range files {
		testutil.Check(t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600))
	}
	roots := x509.NewCertPool()
	roots.AddCert(source.Certificate())
	return dir, &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
}

func TestDeployCompose(t *testing.T) {
	t.Parallel()
	var file struct {
		Services map[string]struct {
			deployed    `yaml:",inline"`
			Healthcheck struct{ Test []string }
		}
	}
	testutil.Check(t, yaml.Unmarshal(readFile(t, "../deploy/compose.yaml"), &file))
	container := func(name string) deployed {
		d := file.Services[name].rewritten()
		d.Environment["GMS_DATA"] = t.TempDir() // As the Dockerfile does.
		return d
	}
	function := container("prose-function").rewritten("0.0.0.0:3868", anyPort, "0.0.0.0:7403", anyPort)
	diameter := function.start(t, function.Command...).await(`Diameter +(\S+)\n`)
	agencies := map[string]deployed{}
	for _, name := range []string{"metro", "county"} {
		agency := container(name)
		want := "--federation-advertise=" + name + strings.TrimPrefix(agency.Environment["GMS_FEDERATION"], "0.0.0.0")
		if !slices.Contains(agency.Command, want) {
			t.Errorf("%s lacks %s", name, want)
		}
		agency.serve(t, "--prose-function", strings.Replace(agency.Environment["GMS_PROSE_FUNCTION"], "prose-function:3868", diameter, 1))
		agency.run(t, file.Services[name].Healthcheck.Test[2:]...)
		agencies[name] = agency
	}
	metro, county := agencies["metro"], agencies["county"]
	metro.run(t, "peer", "add", writeFile(t, "county.json", []byte(county.run(t, "peer", "card"))))
	county.run(t, "peer", "add", writeFile(t, "metro.json", []byte(metro.run(t, "peer", "card"))))
	metro.run(t, "group", "create", "fire-1")
	county.run(t, "group", "create", "ems-1", "--shared-with", "metro.example")
	metro.run(t, "regroup", "fire-1", "sip:ems-1@county.example")
	for _, agency := range agencies {
		testutil.Eventually(t, "a status with no problem", func() bool {
			p := agency.start(t, "status")
			return p.wait() == 0 && strings.Contains(p.stdout.String(), "2 (1 temporary, 0 waiting")
		})
	}
	metro.expectHomeServer(t, "http://127.0.0.1:7401")
	county.expectHomeServer(t, "http://127.0.0.1:7411")
}

func TestDeployKubernetes(t *testing.T) {
	t.Parallel()
	type probe struct {
		HTTPGet struct{ Path, Port, Scheme string } `yaml:"httpGet"`
	}
	type container struct {
		Args  []string
		Ports []struct {
			Name   string
			Number int `yaml:"containerPort"`
		}
		Startup   probe `yaml:"startupProbe"`
		Liveness  probe `yaml:"livenessProbe"`
		Readiness probe `yaml:"readinessProbe"`
	}
	var object struct {
		Data map[string]string
		Spec struct {
			Affinity string `yaml:"sessionAffinity"`
			Template struct {
				Spec struct{ Containers []container }
			}
		}
	}
	// Each document fills its own part.
	for documents := yaml.NewDecoder(bytes.NewReader(readFile(t, "../deploy/kubernetes/gms.yaml"))); ; {
		err := documents.Decode(&object)
		if errors.Is(err, io.EOF) {
			break
		}
		testutil.Check(t, err)
	}
	c := object.Spec.Template.Spec.Containers[0]
	variables := map[string]string{"grpc": "GMS_GRPC", "https": "GMS_HTTP", "federation": "GMS_FEDERATION", "metrics": "GMS_METRICS"}
	for _, port := range c.Ports {
		if address := object.Data[variables[port.Name]]; address != fmt.Sprint(":", port.Number) {
			t.Errorf("the port %s is %d, and the server listens on %q", port.Name, port.Number, address)
		}
	}

	secrets, client := certificateDir(t)
	pod := deployed{c.Args, object.Data}.rewritten("/etc/gms/tls", secrets, "/etc/gms/etcd", secrets, "/data", t.TempDir(),
		"gms.metro.example", "example.com")
	// The store is the data file here. The tests of the cluster cover etcd.
	maps.DeleteFunc(pod.Environment, func(name, _ string) bool { return strings.HasPrefix(name, "GMS_ETCD") })
	server := pod.serve(t)
	for _, p := range []probe{c.Startup, c.Liveness, c.Readiness} {
		address := map[string]string{"https": server.await(`REST +https://(\S+)\n`)}[p.HTTPGet.Port]
		response, err := client.Get(strings.ToLower(p.HTTPGet.Scheme) + "://" + address + p.HTTPGet.Path)
		testutil.Check(t, err)
		response.Body.Close()
		if response.StatusCode != http.StatusOK {
			t.Errorf("%s answers %d", p.HTTPGet.Path, response.StatusCode)
		}
	}
	pod.run(t, "status")
	pod.expectHomeServer(t, "https://example.com:7401")
	if object.Spec.Affinity != "ClientIP" {
		t.Error("the Service does not keep an OMA DM session on one server")
	}
	server.stop()
}

func TestDeploySystemd(t *testing.T) {
	t.Parallel()
	unit := string(readFile(t, "../deploy/systemd/gms.service"))
	setting := func(name string) string {
		return regexp.MustCompile(`(?m)^` + name + `=(.*)`).FindStringSubmatch(unit)[1]
	}
	secrets, _ := certificateDir(t)
	data := t.TempDir()
	settings := strings.NewReplacer("/etc/gms/tls", secrets, "/var/lib/"+setting("StateDirectory"), data).
		Replace(string(readFile(t, "../deploy/systemd/gms.yaml")))
	if !strings.Contains(settings, "data: "+data+"\n") {
		t.Fatal("the data is not in the unit's state directory")
	}
	service := deployed{Command: strings.Fields(setting("ExecStart"))[1:]}.rewritten("/etc/gms/gms.yaml",
		writeFile(t, "gms.yaml", []byte(settings)))
	server := service.serve(t)
	access := []string{"--data", data, "--server-ca", filepath.Join(secrets, "ca.crt")}
	service.run(t, append([]string{"status"}, access...)...)
	service.expectHomeServer(t, "https://gms.metro.example:7401", access...)
	server.stop()
}
