package api

import (
	"encoding/json"
	"testing"
)

// A generated client sends a default, or an empty list, that its caller never set. In a PATCH that erases data.
func TestOpenAPILetsClientsLeaveFieldsUnset(t *testing.T) {
	var file any
	if err := json.Unmarshal([]byte(OpenAPI), &file); err != nil {
		t.Fatal(err)
	}
	lists := 0
	for name, definition := range file.(map[string]any)["definitions"].(map[string]any) {
		schema := definition.(map[string]any)
		if schema["default"] != nil {
			t.Errorf("%s has a default", name)
		}
		properties, _ := schema["properties"].(map[string]any)
		for field, property := range properties {
			if property := property.(map[string]any); property["type"] == "array" {
				lists++
				if property["x-nullable"] != true {
					t.Errorf("%s.%s is not nullable", name, field)
				}
			}
		}
	}
	if lists == 0 {
		t.Error("no list was found")
	}
}
