# scripts/release sets the variables.
name: gatekeeper
arch: ${ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
section: vcs
maintainer: The Gatekeeper maintainers
description: |
  Lets automated agents roll feature flags back, and do nothing else
  Gatekeeper is a git pre-receive hook and an HTTP server. It checks each
  change by an agent against a reviewed policy, and tells the team what landed.
depends: [git]
overrides:
  deb:
    recommends: [ca-certificates, openssh-client]
  rpm:
    recommends: [ca-certificates, openssh-clients]
scripts:
  postinstall: packaging/postinstall
  preremove: packaging/preremove
contents:
  # Installed hooks name this path, so it never changes.
  - {src: "${FILES}/gatekeeper", dst: /usr/bin/gatekeeper, expand: true}
  - {src: "${FILES}/gatekeeper.service", dst: /usr/lib/systemd/system/gatekeeper.service, expand: true}
  - {src: "${FILES}/man/*", dst: /usr/share/man/man1/, expand: true}
  - {src: "${FILES}/completions/gatekeeper.bash", dst: /usr/share/bash-completion/completions/gatekeeper, expand: true}
  - {src: "${FILES}/completions/gatekeeper.fish", dst: /usr/share/fish/vendor_completions.d/gatekeeper.fish, expand: true}
  - {src: "${FILES}/completions/gatekeeper.zsh", dst: /usr/share/zsh/vendor-completions/_gatekeeper, expand: true, packager: deb}
  - {src: "${FILES}/completions/gatekeeper.zsh", dst: /usr/share/zsh/site-functions/_gatekeeper, expand: true, packager: rpm}
  - {src: "${FILES}/*.md", dst: /usr/share/doc/gatekeeper/, expand: true}
  - {src: "${FILES}/docs", dst: /usr/share/doc/gatekeeper/docs, type: tree, expand: true}
  - {src: "${FILES}/examples", dst: /usr/share/doc/gatekeeper/examples, type: tree, expand: true}
