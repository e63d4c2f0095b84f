package compat_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/testbed"
)

const module = "github.com/headroomdb/headroom/"

// wiring lists the exported names that need a type from internal/. No outside program can use them, so they are not promised.
var wiring = []string{"api.Config", "api.New", "web.New"}

func TestExportedNames(t *testing.T) {
	t.Parallel()
	var lines []string
	for _, pkg := range publicPackages(t) {
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if object.Exported() && !slices.Contains(wiring, qualified(object)) {
				lines = append(lines, describeObject(object)...)
			}
		}
	}
	for _, line := range lines {
		if strings.Contains(line, "internal/") {
			t.Errorf("%s: an outside program cannot name this type: export it, or unexport what mentions it", line)
		}
	}
	compat.Keep(t, "go", lines)
}

// goList returns the lines that 'go list' prints.
func goList(t *testing.T, args ...string) []string {
	command := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	command.Dir, command.Stderr = "../..", t.Output()
	out, err := command.Output()
	testbed.Must(t, err)
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
}

// publicPackages reads the packages that an outside program can import, as the compiler sees them.
func publicPackages(t *testing.T) (packages []*types.Package) {
	paths := slices.DeleteFunc(goList(t, "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."),
		func(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") })
	compiled := goList(t, append([]string{"-export", "-f", "{{.Export}}"}, paths...)...)
	reader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[slices.Index(paths, path)])
	})
	for _, path := range paths {
		pkg, err := reader.Import(path)
		testbed.Must(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

func shortPath(pkg *types.Package) string { return strings.TrimPrefix(pkg.Path(), module) }

func qualified(object types.Object) string { return shortPath(object.Pkg()) + "." + object.Name() }

func describeObject(object types.Object) []string {
	name := qualified(object)
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("%s const %s = %s", name, spell(object.Type()), object.Val().ExactString())}
	case *types.Var:
		return []string{name + " var " + spell(object.Type())}
	case *types.TypeName:
		return describeType(name, object.Type())
	}
	return []string{name + " " + spell(object.Type())}
}

func describeType(name string, t types.Type) (lines []string) {
	switch underlying := t.Underlying().(type) {
	case *types.Interface:
		// The methods share one line, since a new one breaks every outside implementation.
		var methods []string
		for method := range underlying.Methods() {
			methods = append(methods, method.Name()+strings.TrimPrefix(spell(method.Type()), "func"))
		}
		slices.Sort(methods)
		return []string{name + " interface { " + strings.Join(methods, "; ") + " }"}
	case *types.Struct:
		lines = append(describeFields(name, underlying), name+" struct")
		if types.Comparable(t) {
			lines = append(lines, name+" is comparable")
		}
	default:
		lines = []string{name + " type " + spell(underlying)}
	}
	// A value's method stands under both receivers, so it may move from the pointer to the value but not back.
	for receiver, t := range map[string]types.Type{"value": t, "pointer": types.NewPointer(t)} {
		for method := range types.NewMethodSet(t).Methods() {
			if method.Obj().Exported() {
				lines = append(lines, fmt.Sprintf("%s.%s %s method %s", name, method.Obj().Name(), receiver, spell(method.Type())))
			}
		}
	}
	return lines
}

func describeFields(name string, fields *types.Struct) (lines []string) {
	for i := range fields.NumFields() {
		field := fields.Field(i)
		if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			lines = append(lines, describeFields(name, inner)...)
		}
		if !field.Exported() {
			continue
		}
		lines = append(lines, fmt.Sprintf("%s.%s field %s", name, field.Name(), spell(field.Type())))
		if key, _, _ := strings.Cut(reflect.StructTag(fields.Tag(i)).Get("json"), ","); key != "" {
			lines = append(lines, fmt.Sprintf("%s.%s json %s", name, field.Name(), key))
		}
	}
	return lines
}

// spell writes a type without the names of parameters, which callers do not depend on.
func spell(t types.Type) string { return types.TypeString(withoutNames(t), shortPath) }

func withoutNames(t types.Type) types.Type {
	signature, ok := t.(*types.Signature)
	if !ok || signature.TypeParams() != nil {
		return t
	}
	bare := func(tuple *types.Tuple) *types.Tuple {
		var variables []*types.Var
		for variable := range tuple.Variables() {
			variables = append(variables, types.NewParam(token.NoPos, nil, "", withoutNames(variable.Type())))
		}
		return types.NewTuple(variables...)
	}
	return types.NewSignatureType(nil, nil, nil, bare(signature.Params()), bare(signature.Results()), signature.Variadic())
}
