package privatepg

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

// oldestVersion is the oldest Postgres that the job queue supports.
const oldestVersion = 14

// Installation is a folder with the programs postgres and initdb.
type Installation struct {
	Dir     string
	Version int
}

// Find returns the newest installed Postgres.
func Find() (Installation, error) { return find(0) }

// find returns the installation of the given major version, or the newest for version 0.
func find(version int) (Installation, error) {
	var best Installation
	for _, dir := range candidates() {
		found := majorVersion(dir)
		if found >= oldestVersion && found > best.Version && (version == 0 || found == version) {
			best = Installation{Dir: dir, Version: found}
		}
	}
	switch {
	case best.Dir != "":
		return best, nil
	case version != 0:
		return best, fmt.Errorf("the data folder was made by Postgres %d, which is not installed: "+
			"install it (apt-get install postgresql-%d), or name its bin folder in HEADROOM_POSTGRES_BIN", version, version)
	}
	return best, errors.New("no Postgres " + strconv.Itoa(oldestVersion) + " or later is installed: install it " +
		"(apt-get install postgresql), name its bin folder in HEADROOM_POSTGRES_BIN, or give --database-url")
}

func candidates() []string {
	if dir := os.Getenv("HEADROOM_POSTGRES_BIN"); dir != "" {
		return []string{dir}
	}
	var dirs []string
	for _, pattern := range []string{
		"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/usr/libexec/postgresql*", "/usr/local/pgsql/bin",
		"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin",
	} {
		matches, _ := filepath.Glob(pattern) // The patterns are well formed.
		dirs = append(dirs, matches...)
	}
	if path, err := exec.LookPath("initdb"); err == nil {
		if path, err = filepath.EvalSymlinks(path); err == nil {
			dirs = append(dirs, filepath.Dir(path))
		}
	}
	return dirs
}

var versionPattern = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// majorVersion returns 0 if dir holds no working server.
func majorVersion(dir string) int {
	out, err := exec.Command(filepath.Join(dir, "postgres"), "--version").Output()
	match := versionPattern.FindSubmatch(out)
	if err != nil || match == nil {
		return 0
	}
	version, _ := strconv.Atoi(string(match[1])) // Too many digits count as no version.
	return version
}
