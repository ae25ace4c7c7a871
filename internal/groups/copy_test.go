package groups

import (
	"reflect"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func TestShallowCopyHasEveryField(t *testing.T) {
	for field := range reflect.TypeFor[gmsv1.Group]().Fields() {
		if !field.IsExported() {
			continue
		}
		g := &gmsv1.Group{}
		switch value := reflect.ValueOf(g).Elem().FieldByIndex(field.Index); value.Kind() {
		case reflect.String:
			value.SetString("x")
		case reflect.Bool:
			value.SetBool(true)
		case reflect.Slice:
			value.Set(reflect.MakeSlice(field.Type, 1, 1))
		case reflect.Pointer:
			value.Set(reflect.New(field.Type.Elem()))
		default:
			value.Set(reflect.ValueOf(1).Convert(field.Type))
		}
		if proto.Size(g) == 0 || !proto.Equal(shallowCopy(g), g) {
			t.Errorf("%s is not copied", field.Name)
		}
	}
}
