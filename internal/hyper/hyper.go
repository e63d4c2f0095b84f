// Package hyper reads and sets a model's hyperparameters by name. They are the fields of a struct
// that have these tags:
//
//	Size int `param:"size" range:"4,1024" search:"16,32,64"`
//
// A number has a range, and a string has choices. Search lists the values that tuning tries.
package hyper

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Param is one hyperparameter with its value.
type Param struct {
	Name, Value string
	// Allowed says in words what the value may be.
	Allowed string
	Search  []string
}

type field struct {
	tag   reflect.StructTag
	value reflect.Value
}

func fields[Params any](params *Params) []field {
	var all []field
	value := reflect.ValueOf(params).Elem()
	for _, f := range reflect.VisibleFields(value.Type()) {
		if f.Tag.Get("param") != "" {
			all = append(all, field{f.Tag, value.FieldByIndex(f.Index)})
		}
	}
	return all
}

func (f field) name() string { return f.tag.Get("param") }

func (f field) list(key string) []string {
	return strings.FieldsFunc(f.tag.Get(key), func(r rune) bool { return r == ',' })
}

func (f field) allowed() string {
	switch f.value.Kind() {
	case reflect.Bool:
		return "true or false"
	case reflect.String:
		return strings.Join(f.list("choices"), " or ")
	case reflect.Int:
		return "a whole number from " + strings.Join(f.list("range"), " to ")
	default:
		return "a number from " + strings.Join(f.list("range"), " to ")
	}
}

func (f field) refuse(value string) error {
	return fmt.Errorf("hyperparameter %s is %s: it must be %s", f.name(), value, f.allowed())
}

func (f field) valid() bool {
	switch f.value.Kind() {
	case reflect.Bool:
		return true
	case reflect.String:
		return slices.Contains(f.list("choices"), f.value.String())
	default:
		var low, high float64
		_, err := fmt.Sscanf(f.tag.Get("range"), "%g,%g", &low, &high)
		number := f.value.Convert(reflect.TypeFor[float64]()).Float()
		return err == nil && low <= number && number <= high
	}
}

func (f field) set(text string) bool {
	switch f.value.Kind() {
	case reflect.Bool:
		value, err := strconv.ParseBool(text)
		f.value.SetBool(value)
		return err == nil
	case reflect.String:
		f.value.SetString(text)
		return true
	case reflect.Int:
		value, err := strconv.ParseInt(text, 10, 64)
		f.value.SetInt(value)
		return err == nil
	default:
		value, err := strconv.ParseFloat(text, 64)
		f.value.SetFloat(value)
		return err == nil
	}
}

// List returns the hyperparameters in the order of their fields.
func List[Params any](params Params) []Param {
	var all []Param
	for _, f := range fields(&params) {
		all = append(all, Param{Name: f.name(), Value: fmt.Sprint(f.value), Allowed: f.allowed(), Search: f.list("search")})
	}
	return all
}

// Validate reports the first hyperparameter that is out of its range.
func Validate[Params any](params Params) error {
	for _, f := range fields(&params) {
		if !f.valid() {
			return f.refuse(fmt.Sprint(f.value))
		}
	}
	return nil
}

// Set returns params with the settings, each "name=value", applied in order.
func Set[Params any](params Params, settings []string) (Params, error) {
	all := fields(&params)
	for _, setting := range settings {
		name, text, found := strings.Cut(setting, "=")
		name, text = strings.TrimSpace(name), strings.TrimSpace(text)
		i := slices.IndexFunc(all, func(f field) bool { return f.name() == name })
		switch {
		case !found:
			return params, fmt.Errorf("hyperparameter %q has no value: write name=value", setting)
		case len(all) == 0:
			return params, fmt.Errorf("hyperparameter %q is unknown: the model has none", name)
		case i < 0:
			var names []string
			for _, f := range all {
				names = append(names, f.name())
			}
			return params, fmt.Errorf("hyperparameter %q is unknown: choose from %s", name, strings.Join(names, ", "))
		case !all[i].set(text) || !all[i].valid():
			return params, all[i].refuse(strconv.Quote(text))
		}
	}
	return params, nil
}
