version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - exhaustive
    - gocritic
    - intrange
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      enable-default-rules: true
      rules:
        - name: context-as-argument
          arguments:
            - allow-types-before: "*testing.T"
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/async/async
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
