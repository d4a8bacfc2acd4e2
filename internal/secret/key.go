package secret

import (
	"bytes"
	"errors"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// KeyText returns a private key's file as ssh-keygen wrote it, undoing what editors and pasting do to one.
func KeyText(file []byte) ([]byte, error) {
	text, err := doc.Text(file)
	if err != nil {
		return nil, err
	}
	var key []byte
	for line := range bytes.Lines(bytes.TrimSpace(text)) {
		key = append(append(key, bytes.TrimSpace(line)...), '\n')
	}
	switch {
	case bytes.Contains(key, []byte("PRIVATE KEY-----")):
		return key, nil
	case bytes.HasPrefix(key, []byte("ssh-")) || bytes.HasPrefix(key, []byte("ecdsa-")):
		return nil, errors.New("it is a public key; give the file whose name lacks .pub")
	}
	return nil, errors.New("it holds no private key")
}
