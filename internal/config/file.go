package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/headroomdb/headroom/internal/alerts"
)

// File is the configuration file of 'headroom serve'.
type File struct {
	Connections Connections `yaml:"connections"`
	Clusters    []Cluster   `yaml:"clusters"`
	Alerts      struct {
		Webhooks []alerts.Webhook `yaml:"webhooks"`
	} `yaml:"alerts"`
	// Retention is nil if the file leaves it as it is.
	Retention *Retention `yaml:"retention"`
}

// outline is a File's lists, with their lines.
type outline struct {
	Connections, Clusters []yaml.Node
	Alerts                struct{ Webhooks []yaml.Node }
}

// Load reads and checks a configuration file. An unknown key is an error.
func Load(path string) (File, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return File{}, fmt.Errorf("read the configuration file: %w", err)
	}
	file, err := parse(text)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	for i, c := range file.Clusters {
		if err := file.Clusters[i].LocateGenerator(filepath.Dir(path)); err != nil {
			return File{}, fmt.Errorf("%s: cluster %q: %w", path, c.Name, err)
		}
	}
	return file, nil
}

func parse(text []byte) (file File, err error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(&file); err != nil && !errors.Is(err, io.EOF) {
		return file, inUsersWords(err, text)
	}
	if err := decoder.Decode(new(yaml.Node)); !errors.Is(err, io.EOF) {
		return file, errors.New("there is more than one YAML document: remove the --- between them")
	}
	if err := CheckWholeNumbers[File](text); err != nil {
		return file, err
	}
	if file.Retention != nil {
		if err := file.Retention.Validate(); err != nil {
			return file, err
		}
	}
	var lines outline
	if err := yaml.Unmarshal(text, &lines); err != nil {
		return file, err
	}
	if err := check("connection", file.Connections, lines.Connections, func(c Connection) string { return c.Name }); err != nil {
		return file, err
	}
	if err := check("cluster", file.Clusters, lines.Clusters, func(c Cluster) string { return c.Name }); err != nil {
		return file, err
	}
	for i, c := range file.Clusters {
		if err := file.Connections.Permit(c, true); err != nil {
			return file, fmt.Errorf("line %d: cluster %q: %w", lines.Clusters[i].Line, c.Name, err)
		}
	}
	return file, check("webhook", file.Alerts.Webhooks, lines.Alerts.Webhooks, func(w alerts.Webhook) string { return w.Name })
}

// check validates the items of a list, whose names must differ.
func check[T interface{ Validate() error }](what string, items []T, nodes []yaml.Node, name func(T) string) error {
	for _, node := range nodes {
		if node.ShortTag() == "!!null" {
			return fmt.Errorf("line %d: the %s is empty: remove it", node.Line, what)
		}
	}
	first := map[string]int{}
	for i, item := range items {
		err := item.Validate()
		if line, taken := first[name(item)]; taken {
			err = fmt.Errorf("line %d has that name too", line)
		}
		if err != nil {
			return fmt.Errorf("line %d: %s %q: %w", nodes[i].Line, what, name(item), err)
		}
		first[name(item)] = nodes[i].Line
	}
	return nil
}

var (
	unknownKey = regexp.MustCompile(`field (.+) not found in type .*`)
	wrongType  = regexp.MustCompile(`cannot unmarshal !!\w+ (.*)into (\[\])?(.*)`)
)

// withLine adds a line to an error that has none, such as that of a duration: the first line with
// which the file fails so.
func withLine(err error, text []byte) error {
	if strings.Contains(err.Error(), "line ") {
		return err
	}
	lines := bytes.SplitAfter(text, []byte("\n"))
	first := sort.Search(len(lines), func(last int) bool {
		failure := yaml.Unmarshal(bytes.Join(lines[:last+1], nil), new(File))
		return failure != nil && failure.Error() == err.Error()
	})
	if first == len(lines) {
		return err
	}
	return fmt.Errorf("line %d: %w", first+1, err)
}

// withCure explains the scanner's messages that an editor's settings cause.
func withCure(err error) error {
	switch message := err.Error(); {
	case strings.Contains(message, "UTF-8"):
		return fmt.Errorf("%w: save the file as UTF-8", err)
	case strings.Contains(message, "cannot start any token"), strings.Contains(message, "tab character"):
		return fmt.Errorf("%w: indent with spaces, not tabs, and quote a value that starts with a symbol", err)
	}
	return err
}

// inUsersWords takes the names of Go types out of the decoder's messages.
func inUsersWords(err error, text []byte) error {
	typeError, ok := errors.AsType[*yaml.TypeError](err)
	if !ok {
		return withCure(withLine(err, text))
	}
	message := unknownKey.ReplaceAllString(typeError.Errors[0], `the key "$1" is unknown here: check its spelling and indentation`)
	if match := wrongType.FindStringSubmatch(message); match != nil {
		want := "keys with values"
		switch kind := match[3]; {
		case match[2] != "":
			want = "a list"
		case kind == "bool":
			want = "true or false"
		case strings.HasPrefix(kind, "int"), strings.HasPrefix(kind, "float"):
			want = "a number"
		case kind == "string", strings.HasSuffix(kind, "Duration"), strings.HasSuffix(kind, "Mode"), strings.HasSuffix(kind, "Strategy"):
			want = "text"
		}
		message = strings.Replace(message, match[0], "the value "+match[1]+"should be "+want, 1)
	}
	return errors.New(message)
}
