// Package modelfile frames a saved model:
//
//	"HEADROOM" | format version (2 bytes) | CRC-32 of the rest (4 bytes) | gob(kind) | gob(state)
//
// Numbers are big-endian. Gob matches fields by name, so a later release may add fields whose
// zero value means the old behaviour. Any other change needs a new version and a migration.
package modelfile

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
)

// Version is the format that this release writes, and the newest that it reads.
const Version = 1

const (
	magic      = "HEADROOM"
	headerSize = len(magic) + 2 + 4
)

// Encode saves the state of a model of the given kind.
func Encode[State any](kind string, state State) ([]byte, error) {
	var body bytes.Buffer
	encoder := gob.NewEncoder(&body)
	if err := errors.Join(encoder.Encode(kind), encoder.Encode(state)); err != nil {
		return nil, fmt.Errorf("save model %s: %w", kind, err)
	}
	data := binary.BigEndian.AppendUint16([]byte(magic), Version)
	data = binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(body.Bytes()))
	return append(data, body.Bytes()...), nil
}

// Decode reads what Encode wrote for the same kind. It leaves state alone on an error.
func Decode[State any](data []byte, kind string, state *State) error {
	if len(data) < headerSize || string(data[:len(magic)]) != magic {
		return errors.New("this is not a Headroom model file")
	}
	if version := binary.BigEndian.Uint16(data[len(magic):]); version > Version {
		return fmt.Errorf("the model has format version %d and this release reads up to %d: upgrade Headroom", version, Version)
	}
	body := data[headerSize:]
	if crc32.ChecksumIEEE(body) != binary.BigEndian.Uint32(data[len(magic)+2:]) {
		return errors.New("the model file is damaged or cut short: train the model again")
	}
	decoder := gob.NewDecoder(bytes.NewReader(body))
	var found string
	if err := decoder.Decode(&found); err != nil {
		return fmt.Errorf("read the model's kind: %w", err)
	}
	if found != kind {
		return fmt.Errorf("the file holds a %s model, not %s", found, kind)
	}
	var loaded State
	if err := decoder.Decode(&loaded); err != nil {
		return fmt.Errorf("read model %s: %w", kind, err)
	}
	*state = loaded
	return nil
}
