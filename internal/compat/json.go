package compat

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/headroomdb/headroom/internal/testbed"
)

// Shape lists the fields of a JSON document, each with its type.
func Shape(t testing.TB, subject string, document []byte) []string {
	t.Helper()
	return shape(subject+" ", decode(t, document))
}

func shape(path string, value any) (lines []string) {
	switch value := value.(type) {
	case map[string]any:
		for key, field := range value {
			lines = append(lines, shape(path+"."+key, field)...)
		}
	case []any:
		for _, item := range value {
			lines = append(lines, shape(path+"[]", item)...)
		}
	case float64:
		lines = []string{path + " number"}
	case string:
		lines = []string{path + " string"}
	case bool:
		lines = []string{path + " boolean"}
	}
	return lines
}

// Lost names what a recorded JSON document has and today's lacks. Today's may have more fields,
// and its numbers may be off by tolerance.
func Lost(t testing.TB, recorded, today []byte, tolerance float64) []string {
	t.Helper()
	return lost("", decode(t, recorded), decode(t, today), tolerance)
}

func lost(path string, recorded, today any, tolerance float64) (problems []string) {
	switch recorded := recorded.(type) {
	case map[string]any:
		if today, ok := today.(map[string]any); ok {
			for _, key := range slices.Sorted(maps.Keys(recorded)) {
				problems = append(problems, lost(path+"."+key, recorded[key], today[key], tolerance)...)
			}
			return problems
		}
	case []any:
		if today, ok := today.([]any); ok {
			if len(today) != len(recorded) {
				return []string{fmt.Sprintf("%s had %d items and has %d", path, len(recorded), len(today))}
			}
			// The first item that differs speaks for the rest.
			for i := 0; i < len(recorded) && problems == nil; i++ {
				problems = lost(fmt.Sprintf("%s[%d]", path, i), recorded[i], today[i], tolerance)
			}
			return problems
		}
	case float64:
		if today, ok := today.(float64); ok && math.Abs(today-recorded) <= tolerance {
			return nil
		}
	default:
		if recorded == today {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s was %.200s and is %.200s", path, fmt.Sprint(recorded), fmt.Sprint(today))}
}

func decode(t testing.TB, document []byte) (value any) {
	t.Helper()
	if err := json.Unmarshal(document, &value); err != nil {
		t.Fatalf("%v in %.200q", err, document)
	}
	return value
}

// JSON encodes a value for the record.
func JSON[T any](t testing.TB, value T) []byte {
	t.Helper()
	data, err := json.Marshal(value)
	testbed.Must(t, err)
	return data
}
