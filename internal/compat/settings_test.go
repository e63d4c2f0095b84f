package compat_test

import (
	"encoding"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/testbed"
)

func TestConfigurationKeys(t *testing.T) {
	t.Parallel()
	lines := keys("", reflect.TypeFor[config.File]())
	lines = append(lines, defaults("clusters[]", reflect.ValueOf(config.NewCluster("")))...)
	lines = append(lines, defaults("retention", reflect.ValueOf(config.DefaultRetention()))...)
	compat.Keep(t, "config", lines)
}

func yamlKey(field reflect.StructField) string {
	if key, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); key != "" {
		return key
	}
	return strings.ToLower(field.Name)
}

func keys(path string, t reflect.Type) (lines []string) {
	switch {
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return []string{path + " " + strings.ToLower(t.Name())}
	case t.Kind() == reflect.Pointer:
		return keys(path, t.Elem())
	case t.Kind() == reflect.Slice:
		return keys(path+"[]", t.Elem())
	case t.Kind() == reflect.Map:
		return keys(path+".*", t.Elem())
	case t.Kind() != reflect.Struct:
		return []string{path + " " + strings.TrimRight(t.Kind().String(), "0123456789")}
	}
	for field := range t.Fields() {
		if field.IsExported() && yamlKey(field) != "-" {
			lines = append(lines, keys(strings.TrimPrefix(path+"."+yamlKey(field), "."), field.Type)...)
		}
	}
	return lines
}

// defaults lists what a file that leaves a key out relies on.
func defaults(path string, value reflect.Value) (lines []string) {
	switch value.Kind() {
	case reflect.Struct:
		for field, inner := range value.Fields() {
			if field.IsExported() {
				lines = append(lines, defaults(path+"."+yamlKey(field), inner)...)
			}
		}
		return lines
	case reflect.Pointer:
		if value.IsNil() {
			return []string{path + " default none"}
		}
		return defaults(path, value.Elem())
	case reflect.String:
		return []string{fmt.Sprintf("%s default %q", path, value)}
	}
	return []string{fmt.Sprintf("%s default %v", path, value)}
}

func TestConfigurationFile(t *testing.T) {
	t.Parallel()
	understood := func(t *testing.T, r compat.Folder) []byte {
		file, err := config.Load(r.Path("headroom.yaml"))
		testbed.Must(t, err)
		text, err := yaml.Marshal(file)
		testbed.Must(t, err)
		var byKey any
		testbed.Must(t, yaml.Unmarshal(text, &byKey))
		return compat.JSON(t, byKey)
	}
	compat.Each(t, func(t *testing.T, r compat.Folder) {
		r.Write(t, "headroom.yaml", compat.Folder("testdata").Read(t, "headroom.yaml"))
		r.Write(t, "headroom.json.gz", understood(t, r))
	}, func(t *testing.T, r compat.Folder) {
		r.Compare(t, "headroom.json.gz", understood(t, r), 0)
	})
}

// Their values may improve with a release, so only the names are promised.
func TestModelsAndHyperparameters(t *testing.T) {
	t.Parallel()
	var lines []string
	for _, model := range catalog.Names() {
		params, err := catalog.Hyperparameters(catalog.Spec{Model: model})
		testbed.Must(t, err)
		lines = append(lines, model)
		for _, param := range params {
			lines = append(lines, model+" "+param.Name)
		}
	}
	compat.Keep(t, "models", lines)
}

// variable matches a name that the binary reads, or sets for a command, and not one that a message mentions.
var variable = regexp.MustCompile(`"(HEADROOM_[A-Z0-9_]+)=?"`)

func TestEnvironmentVariables(t *testing.T) {
	t.Parallel()
	const sources = `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.Dir}}/{{println .}}{{end}}{{range .CgoFiles}}{{$.Dir}}/{{println .}}{{end}}{{end}}`
	var lines []string
	for _, file := range goList(t, "-deps", "-f", sources, "./cmd/headroom") {
		text, err := os.ReadFile(file)
		testbed.Must(t, err)
		for _, match := range variable.FindAllSubmatch(text, -1) {
			lines = append(lines, string(match[1]))
		}
	}
	compat.Keep(t, "environment", lines)
}
