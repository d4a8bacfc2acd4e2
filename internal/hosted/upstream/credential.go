package upstream

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// An access is what one call of git needs to reach the host. A secret is only ever in its environment.
type access struct {
	env, secrets []string
	// forget, which is set for a token that was kept from an earlier call, has the next call get another.
	forget func()
}

func (a access) redact(text string) string {
	for _, s := range a.secrets {
		text = strings.ReplaceAll(text, s, "[token]")
	}
	return text
}

// checkCredential refuses one that would not be used, since the operator believes that it is.
func (h host) checkCredential() error {
	token, app := h.TokenEnv+h.TokenFile != "", h.AppID+h.AppKeyFile+h.AppAPI != ""
	switch {
	case h.KeyFile+h.KnownHosts != "" && h.address.scheme != "ssh":
		return errors.New("--upstream-key-file and --upstream-known-hosts go with an SSH URL, such as git@github.com:acme/flags.git")
	case (token || app || h.CAFile != "") && !h.address.isHTTP():
		return errors.New("a token, a GitHub App and --upstream-ca-file go with an https:// URL")
	case token && app:
		return errors.New("give a token or a GitHub App, and not both")
	case app && (h.AppID == "" || h.AppKeyFile == ""):
		return errors.New("a GitHub App takes both --github-app-id and --github-app-key-file")
	}
	return nil
}

// access reads the credential afresh, so that replacing its file needs no restart.
func (h host) access(ctx context.Context) (a access, err error) {
	a = access{env: []string{"GIT_ASKPASS=", "SSH_ASKPASS_REQUIRE=never", "GIT_TRACE_REDACT=1"}}
	if h.address.scheme == "ssh" {
		a.env = append(a.env, "GIT_SSH_VARIANT=ssh", "GIT_SSH_COMMAND="+h.ssh())
	}
	var token string
	if h.AppID != "" {
		token, a.forget, err = h.appToken(ctx)
	} else {
		token, err = secret.Read("token", "", h.TokenEnv, h.TokenFile)
	}
	if err != nil {
		return a, err
	}
	// A redirect would take the credential, or the commit, to an address that nobody chose.
	settings := [][2]string{{"http.followRedirects", "false"}}
	if token != "" {
		basic := base64.StdEncoding.EncodeToString([]byte(cmp.Or(h.address.user, "x-access-token") + ":" + token))
		a.secrets, settings = []string{basic, token}, append(settings, [2]string{"http.extraHeader", "Authorization: Basic " + basic})
	}
	if h.CAFile != "" {
		a.env = append(a.env, "GIT_SSL_CAINFO="+h.CAFile)
	}
	if token+h.KeyFile != "" { // the account's own settings could rewrite the URL, or add a person's credential
		a.env = append(a.env, "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1")
	}
	for i, s := range settings {
		a.env = append(a.env, fmt.Sprintf("GIT_CONFIG_KEY_%d=%s", i, s[0]), fmt.Sprintf("GIT_CONFIG_VALUE_%d=%s", i, s[1]))
	}
	a.env = append(a.env, fmt.Sprint("GIT_CONFIG_COUNT=", len(settings)))
	return a, nil
}

// keyFault says why ssh cannot have offered the key, of which it says nothing itself. It is "" if we know of no reason.
func (h host) keyFault() string {
	pem, err := os.ReadFile(h.KeyFile)
	if h.KeyFile == "" {
		return ""
	} else if err != nil {
		return "the key's file cannot be read"
	}
	clean, err := secret.KeyText(pem)
	var key ssh.Signer
	if err == nil {
		key, err = ssh.ParsePrivateKey(clean)
	}
	if err != nil {
		return "the key's file, which --upstream-key-file names, must hold a private SSH key with no passphrase: " + err.Error()
	} else if !bytes.HasPrefix(pem, clean) {
		return "ssh cannot read the key's file as it is saved; save it with LF line ends and a final newline, and with no byte-order mark or indent"
	}
	beside, _ := os.ReadFile(h.KeyFile + ".pub")
	if public, _, _, _, err := ssh.ParseAuthorizedKey(beside); err == nil && !bytes.Equal(public.Marshal(), key.PublicKey().Marshal()) {
		return "the .pub file beside the key is another key's, and ssh offers that one; delete it"
	}
	return ""
}

// knownHostsFault explains a key that is in the file, but that ssh does not find there.
func (h host) knownHostsFault() string {
	file, _ := os.ReadFile(h.KnownHosts)
	if _, err := doc.Text(file); err != nil || bytes.HasPrefix(file, []byte("\ufeff")) {
		return "ssh cannot find the host's key in known_hosts as it is saved; save that file as UTF-8 with no byte-order mark"
	}
	return ""
}

// ssh returns the command for git's shell. With no key named it is the account's own, but the host's key is always checked.
func (h host) ssh() string {
	seconds := int(h.silence.Seconds()) + 1
	options := []string{
		"BatchMode=yes", "StrictHostKeyChecking=yes", "NoHostAuthenticationForLocalhost=no", "UpdateHostKeys=no",
		fmt.Sprint("ConnectTimeout=", seconds), fmt.Sprint("ServerAliveInterval=", seconds), "ServerAliveCountMax=1",
	}
	file := func(name string) string {
		return `"` + strings.NewReplacer("%", "%%", `"`, `\"`, `\`, `\\`).Replace(name) + `"`
	}
	command := "ssh"
	if h.KeyFile != "" {
		command, options = "ssh -F "+os.DevNull, append(options, "IdentityFile="+file(h.KeyFile), "IdentitiesOnly=yes", "IdentityAgent=none")
	}
	if h.KnownHosts != "" {
		options = append(options, "UserKnownHostsFile="+file(h.KnownHosts), "GlobalKnownHostsFile="+os.DevNull)
	}
	for _, option := range options {
		command += " -o " + safetext.ShellWord(option)
	}
	return command
}
