package rest

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"mcptt.example/gms/internal/base/apierror"
)

// route is what the contract says of one method and path.
type route struct {
	rpc      string
	method   string
	path     *regexp.Regexp
	hasBody  bool
	isStream bool
	// query has the request's fields that come from neither the path nor the body.
	query []protoreflect.FieldDescriptor
}

// routes is keyed as the gateway names a match: "GET /v1/groups/{id=*}".
type routes map[string]route

var pathVariable = regexp.MustCompile(`\{\w+\}`)

func contractRoutes() routes {
	all := routes{}
	protoregistry.GlobalFiles.RangeFilesByPackage("mcptt.gms.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			rpcs := file.Services().Get(i).Methods()
			for j := range rpcs.Len() {
				all.add(rpcs.Get(j))
			}
		}
		return true
	})
	return all
}

func (all routes) add(rpc protoreflect.MethodDescriptor) {
	rule := proto.GetExtension(rpc.Options(), annotations.E_Http).(*annotations.HttpRule)
	for method, template := range map[string]string{
		http.MethodGet: rule.GetGet(), http.MethodPost: rule.GetPost(), http.MethodPut: rule.GetPut(),
		http.MethodPatch: rule.GetPatch(), http.MethodDelete: rule.GetDelete(),
	} {
		if template == "" {
			continue
		}
		r := route{
			rpc:      "/" + string(rpc.Parent().FullName()) + "/" + string(rpc.Name()),
			method:   method,
			path:     regexp.MustCompile("^" + pathVariable.ReplaceAllString(template, "[^/]*") + "$"),
			hasBody:  rule.GetBody() != "",
			isStream: rpc.IsStreamingServer(),
		}
		for i := range rpc.Input().Fields().Len() {
			field := rpc.Input().Fields().Get(i)
			name := string(field.Name())
			if rule.GetBody() != "*" && rule.GetBody() != name && !strings.Contains(template, "{"+name+"}") {
				r.query = append(r.query, field)
			}
		}
		all[method+" "+strings.ReplaceAll(template, "}", "=*}")] = r
	}
}

// methodsFor returns the HTTP methods that a path has routes for.
func (all routes) methodsFor(escapedPath string) []string {
	var methods []string
	for _, r := range all {
		if r.path.MatchString(escapedPath) {
			methods = append(methods, r.method)
		}
	}
	slices.Sort(methods)
	return slices.Compact(methods)
}

// checkQuery refuses the parameters that the gateway would drop in silence, and returns the query to pass on.
func (r route) checkQuery(raw string) (string, error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return "", apierror.Invalid("query", "%v; percent-encode each value", err)
	}
	var bad apierror.List
	for _, name := range slices.Sorted(maps.Keys(values)) {
		i := slices.IndexFunc(r.query, func(f protoreflect.FieldDescriptor) bool { return name == f.JSONName() || name == f.TextName() })
		switch {
		case i < 0:
			bad.Add("query", "%s is not a parameter of this route, which takes %s", apierror.Quote(name), r.parameterNames())
		case r.query[i].Message() != nil && slices.Equal(values[name], []string{""}):
			delete(values, name) // An empty updateMask is one that was left out, not a change of nothing.
		}
	}
	return values.Encode(), bad.Err()
}

func (r route) parameterNames() string {
	names := make([]string, len(r.query))
	for i, field := range r.query {
		names[i] = field.JSONName()
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}
