package device

import "fmt"

// Error is a failure of a device or its driver. The same work may succeed on another device.
type Error struct {
	Device string
	Cause  error
}

func (e *Error) Error() string { return fmt.Sprintf("device %s failed: %v", e.Device, e.Cause) }

func (e *Error) Unwrap() error { return e.Cause }
