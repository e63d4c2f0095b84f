// Package refusal is the error by which every stage of reading says why it cannot go on,
// and what cures it. It imports nothing of the project.
package refusal

import (
	"fmt"
	"strconv"
	"strings"
)

// Error is a cause and its cure.
type Error struct {
	Cause string
	// Cure names each option in braces, such as {time-column}, so that the command line
	// and the API can each spell it their own way.
	Cure string
	// Line is the line or sheet row at fault, or 0.
	Line int
	// TooLarge is set when the input is past a limit.
	TooLarge bool
}

// Because returns an error with the given cause. Follow it with Fix.
func Because(format string, args ...any) *Error {
	return &Error{Cause: fmt.Sprintf(format, args...)}
}

// Limit returns an error for input that is past a limit. Follow it with Fix.
func Limit(format string, args ...any) *Error {
	return &Error{Cause: fmt.Sprintf(format, args...), TooLarge: true}
}

// Fix sets the cure.
func (e *Error) Fix(cure string) *Error {
	e.Cure = cure
	return e
}

// At sets the line.
func (e *Error) At(line int) *Error {
	e.Line = line
	return e
}

func (e *Error) Error() string {
	if e.Line > 0 {
		return fmt.Sprintf("line %d: %s: %s", e.Line, e.Cause, e.Cure)
	}
	return e.Cause + ": " + e.Cure
}

// Quote makes text from a file safe to show, and short.
func Quote(text string) string {
	const most = 48
	if runes := []rune(text); len(runes) > most {
		text = string(runes[:most]) + "…"
	}
	return strconv.Quote(text)
}

// List quotes the first few names.
func List(names []string) string {
	const most = 6
	quoted := make([]string, 0, most)
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, Quote(name))
	}
	list := strings.Join(quoted, ", ")
	if len(names) > most {
		list += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return list
}
