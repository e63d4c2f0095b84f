package series

import (
	"regexp"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

// InputError says why Read refused its input or its options, and what cures it.
// Any other error from Read is the reader's own.
type InputError struct {
	refusal refusal.Error
}

var optionInCure = regexp.MustCompile(`\{[a-z-]+\}`)

// Error returns the cause and the cure, with options spelled as command-line flags.
func (e *InputError) Error() string {
	return e.Message(func(option string) string { return "--" + option })
}

// Message returns the cause and the cure. spell turns the name of an option, such as
// "time-column", into what the user would type.
func (e *InputError) Message(spell func(option string) string) string {
	spelled := e.refusal
	spelled.Cure = optionInCure.ReplaceAllStringFunc(spelled.Cure, func(braced string) string {
		return spell(braced[1 : len(braced)-1])
	})
	return spelled.Error()
}

// TooLarge reports whether the input was refused for being past a limit.
func (e *InputError) TooLarge() bool { return e.refusal.TooLarge }
