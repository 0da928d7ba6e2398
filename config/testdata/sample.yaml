# The same settings as the other samples
name: café
httpPort: 8080
ratio: 0.5
code: 007
version: 1.10
big: 9007199254740993
debug: yes
timeout: 1m30s
empty:
typo: 80a
hosts: [a, b]
home: ${HOME_DIR||/srv}
literal: a${b}c
db:
  host: localhost
  password: hunter2
  token: ${TOKEN}
  pool:
    max: 5
servers:
  - host: one
  - host: two
prod:
  httpPort: 80
  db: { host: db1 }
