// Command openapi completes the generated OpenAPI file with what the REST server adds to the contract,
// and with what keeps a generated client from sending fields that its caller never set.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	_ "mcptt.example/gms/api/gms/v1"
)

type object = map[string]any

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: openapi FILE")
	}
	if err := rewrite(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func rewrite(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var file object
	if err := json.Unmarshal(text, &file); err != nil {
		return err
	}
	definitions := file["definitions"].(object)
	for _, operations := range file["paths"].(object) {
		for method, operation := range operations.(object) {
			if err := complete(operation.(object), method, definitions); err != nil {
				return err
			}
		}
	}
	for _, schema := range definitions {
		leaveUnset(schema.(object))
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(file); err != nil {
		return err
	}
	return os.WriteFile(path, out.Bytes(), 0o644)
}

// complete adds the parameters and responses of one route, as its RPC's messages call for them.
func complete(operation object, method string, definitions object) error {
	name := "mcptt.gms.v1." + strings.Replace(operation["operationId"].(string), "_", ".", 1)
	found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(name))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	rpc := found.(protoreflect.MethodDescriptor)
	responses := operation["responses"].(object)
	success := responses["200"].(object)
	parameters, _ := operation["parameters"].([]any)
	for _, parameter := range parameters {
		delete(parameter.(object), "default")
	}
	addParameter := func(in, name, description string) {
		parameters = append(parameters, object{"in": in, "name": name, "description": description, "type": "string", "required": false})
		operation["parameters"] = parameters
	}

	isUpdate := hasField(rpc.Input(), "update_mask")
	if isUpdate {
		addParameter("query", "updateMask", "The fields to change, with commas between them, such as displayName,onNetwork.hangTimer; "+
			"or * for all. Without it, the fields that the body has are changed, and null or [] clears one.")
	}
	etagHeader := object{"ETag": object{"type": "string", "description": "The resource's etag, in quotes."}}
	if hasField(rpc.Output(), "etag") {
		success["headers"] = etagHeader
	}
	isTaggedRead := method == "get" && hasField(rpc.Output(), "etag")
	if isTaggedRead {
		addParameter("header", "If-None-Match", "Answer 304 if the resource still has this etag.")
		responses["304"] = object{"description": "The configuration has not changed. The status may have.", "headers": etagHeader}
	}
	if isTaggedRead || isUpdate || hasField(rpc.Input(), "etag") {
		addParameter("header", "If-Match", "Fail with 412 unless the resource still has this etag.")
		responses["412"] = object{"description": "The resource has changed. Read it again.", "schema": reference("Error")}
	}
	if rpc.IsStreamingServer() {
		line := string(rpc.Name()) + "Line"
		definitions[line] = object{
			"type":        "object",
			"description": "One line of the stream. A stream that fails ends with a line that has error.",
			"properties":  object{"result": reference(string(rpc.Output().Name())), "error": reference("Error")},
		}
		operation["produces"] = []string{"application/x-ndjson"}
		success["description"] = "A stream with no end, of one JSON object on each line. Read it line by line."
		success["schema"] = reference(line)
	}
	return nil
}

func hasField(message protoreflect.MessageDescriptor, name protoreflect.Name) bool {
	return message.Fields().ByName(name) != nil
}

func reference(name string) object { return object{"$ref": "#/definitions/" + name} }

// leaveUnset keeps generators from filling in enums and lists. In a PATCH, a filled-in field replaces the stored one.
func leaveUnset(schema object) {
	delete(schema, "default")
	if schema["type"] == "array" {
		schema["x-nullable"] = true  // Otherwise OpenAPI Generator starts it as an empty list.
		schema["x-omitempty"] = true // Otherwise go-swagger sends it as null.
	}
	properties, _ := schema["properties"].(object)
	for _, property := range properties {
		leaveUnset(property.(object))
	}
}
