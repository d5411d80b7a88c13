version: v2
modules:
  - path: schemas/proto
lint:
  use: [STANDARD, COMMENT_MESSAGE]
breaking:
  use: [FILE]
