package finding

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/hiddeco/sshsig"
	"golang.org/x/crypto/ssh"

	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/secret"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// Findings are signed with SSH keys, in the format of ssh-keygen -Y.

// Namespace keeps a signature made for anything else from counting here.
const Namespace = "gatekeeper-finding"

// PublicKey returns a line of a .pub file as its type and base64 alone.
func PublicKey(line string) (string, error) {
	key, _, options, rest, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil || len(options) > 0 || len(rest) > 0 {
		return "", errors.New(`it must be one SSH public key, as in a .pub file: "ssh-ed25519 AAAA..."`)
	}
	return text(key), nil
}

func text(key ssh.PublicKey) string { return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key))) }

// A Key signs.
type Key struct{ signer ssh.Signer }

// ParseKey reads a private key. The passphrase is for one that has it.
func ParseKey(pem []byte, passphrase string) (Key, error) {
	pem, err := secret.KeyText(pem)
	if err != nil {
		return Key{}, err
	}
	signer, err := ssh.ParsePrivateKey(pem)
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked && passphrase != "" {
		signer, err = ssh.ParsePrivateKeyWithPassphrase(pem, []byte(passphrase))
	}
	return Key{signer}, err
}

// Sign returns a signature on one line.
func (k Key) Sign(message []byte) (string, error) {
	signature, err := sshsig.Sign(bytes.NewReader(message), k.signer, sshsig.HashSHA512, Namespace)
	if err != nil {
		return "", err
	}
	return base64.StdEncoding.EncodeToString(signature.Marshal()), nil
}

// SignCommit returns a signature as git keeps one in a commit.
func (k Key) SignCommit(commit []byte) ([]byte, error) {
	signature, err := sshsig.Sign(bytes.NewReader(commit), k.signer, sshsig.HashSHA512, "git")
	if err != nil {
		return nil, err
	}
	return sshsig.Armor(signature), nil
}

// Verify returns the key that made a signature, or else says why there is none.
// Whether that key is trusted is the caller's question.
func Verify(message []byte, signature string) (key, fault string) {
	if signature == "" {
		return "", "the finding has no finding-signature"
	}
	blob, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(signature), ""))
	if err != nil {
		return "", "finding-signature is not base64"
	}
	parsed, err := sshsig.ParseSignature(blob)
	if err != nil {
		return "", "finding-signature is not an SSH signature"
	}
	if sshsig.Verify(bytes.NewReader(message), parsed, parsed.PublicKey, parsed.HashAlgorithm, Namespace) != nil {
		return "", "finding-signature does not fit the finding: a value has changed since it was signed"
	}
	return text(parsed.PublicKey), ""
}

// Explain says why what Verify returned is not enough.
func Explain(key, fault string) string {
	if key == "" {
		return fault
	}
	return fmt.Sprintf("the finding is signed by the key %s, which the policy does not list", Fingerprint(key))
}

// Fingerprint shortens a public key as ssh-keygen -l does.
func Fingerprint(key string) string {
	parsed, _, _, _, err := ssh.ParseAuthorizedKey([]byte(key))
	if err != nil {
		return key
	}
	return ssh.FingerprintSHA256(parsed)
}

// Sign returns a finding's envelope with a signature for each of its codes.
// Given a namespace, it also sets the subject from the flag that the finding is about.
func Sign(data []byte, key Key, namespace string) ([]byte, error) {
	e, err := ParseEnvelope(data)
	if err != nil {
		return nil, err
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(e.JSON, &fields); err != nil {
		return nil, err
	}
	if namespace != "" {
		if e.Flag == "" {
			return nil, fmt.Errorf("the finding has no inputs.flag to name in namespace %s", namespace)
		}
		e.Finding.Subject = namespace + "/" + e.Flag
		fields["subject"], _ = json.Marshal(e.Finding.Subject)
	}
	signatures := map[string]string{}
	for _, code := range e.Codes {
		// What is signed is what the gate will read back from the trailers.
		e.Finding.Trigger = code
		cited, err := trailers.Parse("subject\n\n" + trailers.Citation{Action: "a", Agent: "a", Policy: "a", PolicyVersion: 1, Finding: e.Finding}.Format())
		if err != nil && names.IsDiagnostic(code) {
			return nil, fmt.Errorf("the finding does not make valid trailers: %w", err)
		} else if err != nil {
			continue // no trigger can have such a code
		}
		if signatures[code], err = key.Sign(cited.Finding.Canonical()); err != nil {
			return nil, err
		}
	}
	fields["signatures"], _ = json.Marshal(signatures)
	return json.MarshalIndent(fields, "", "  ")
}
