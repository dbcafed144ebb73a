/** The sizes past which input is refused. docs/limits.md lists them. */
export const limits = Object.freeze({
  idLength: 256,
  rolesPerCaller: 1000,
  scopesPerCaller: 1000,
  tokenBytes: 32 * 1024,
  valueBytes: 1024 * 1024,
  valueDepth: 64,
  eventBytes: 64 * 1024,
  configurationFileBytes: 16 * 1024 * 1024,
  bodyBytes: 4 * 1024 * 1024,
  /** Arrays and objects in one body. The largest value, made of nothing else, still fits. */
  bodyContainers: 600_000,
  batchSize: 50_000,
  pageSize: 1000,
  rolesPerSecret: 100,
  keysPerMember: 100,
  serviceKeys: 1000,
  openInvitations: 10_000,
})
