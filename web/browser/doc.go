// Package browser holds only tests: they drive Chromium through the console of a built headroom.
// 'make test-browser' runs them.
package browser
