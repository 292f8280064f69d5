name: From 0.20, a refused variable is only a warning
description: Fixed by efibootguard c9ac673.
device:
  layout: isar-cip-core
  loader: 0.20
  traits: { sets-variables: false }
steps:
  - power-on
  - expect: { state: running, system: factory }
