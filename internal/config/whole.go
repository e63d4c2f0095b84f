package config

import (
	"fmt"
	"math"
	"reflect"
	"strings"

	"go.yaml.in/yaml/v3"
)

// CheckWholeNumbers refuses a fraction where a YAML document of a T needs a whole number. The
// decoder would cut it off, and so take a max_out of 0.5 for one that allows no scale-out.
func CheckWholeNumbers[T any](text []byte) error {
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil || len(document.Content) == 0 {
		return err
	}
	return checkWhole(document.Content[0], reflect.TypeFor[T]())
}

func checkWhole(node *yaml.Node, t reflect.Type) error {
	switch kind := t.Kind(); {
	case node.Kind == yaml.AliasNode:
		return checkWhole(node.Alias, t)
	case kind == reflect.Pointer:
		return checkWhole(node, t.Elem())
	case node.Kind == yaml.SequenceNode:
		if kind == reflect.Slice { // Otherwise it lists mappings to merge.
			t = t.Elem()
		}
		for _, item := range node.Content {
			if err := checkWhole(item, t); err != nil {
				return err
			}
		}
	case node.Kind == yaml.MappingNode && kind == reflect.Struct:
		for i := 0; i+1 < len(node.Content); i += 2 {
			if field := typeOfKey(t, node.Content[i].Value); field != nil {
				if err := checkWhole(node.Content[i+1], field); err != nil {
					return err
				}
			}
		}
	case kind == reflect.Int || kind == reflect.Int64:
		var value float64
		if node.Decode(&value) == nil && value != math.Trunc(value) {
			return fmt.Errorf("line %d: the value `%s` should be a whole number", node.Line, node.Value)
		}
	}
	return nil
}

// typeOfKey returns the type that a key of the struct t holds, or nil.
func typeOfKey(t reflect.Type, key string) reflect.Type {
	if key == "<<" {
		return t
	}
	for field := range t.Fields() {
		if name, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); name == key {
			return field.Type
		}
	}
	return nil
}
