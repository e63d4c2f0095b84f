package config

import (
	"fmt"
	"strings"
)

// option is one of several keys, of which exactly one is set.
type option struct {
	key   string
	set   bool
	value interface{ validate() error }
}

type options []option

func (list options) chosen() option {
	for _, o := range list {
		if o.set {
			return o
		}
	}
	return option{}
}

// validate checks the choice and its value. parent is the key above them, if there is one.
func (list options) validate(parent string) error {
	var keys, set []string
	for _, o := range list {
		if keys = append(keys, o.key); o.set {
			set = append(set, o.key)
		}
	}
	subject, prefix := "it", ""
	if parent != "" {
		subject, prefix = parent, parent+"."
	}
	switch {
	case len(set) == 0:
		return fmt.Errorf("%s is empty: set one of %s", subject, strings.Join(keys, ", "))
	case len(set) > 1:
		return fmt.Errorf("%s has both %s and %s: keep one", subject, set[0], set[1])
	}
	if err := list.chosen().value.validate(); err != nil {
		return fmt.Errorf("%s%s.%w", prefix, set[0], err)
	}
	return nil
}

// Reference is a cluster's use of a connection.
type Reference struct {
	// Key is where the settings give Name, and Kind what the connection must be.
	Key, Name, Kind string
}

// required and optional check a value's presence, and that the store can hold it.
func required(key, value string) error {
	if strings.TrimSpace(value) == "" {
		return fmt.Errorf("%s is missing", key)
	}
	return optional(key, value)
}

func optional(key string, values ...string) error {
	const longest = 16 << 10
	for _, value := range values {
		if len(value) > longest || strings.Contains(value, "\x00") {
			return fmt.Errorf("%s must be text of at most %d bytes", key, longest)
		}
	}
	return nil
}
