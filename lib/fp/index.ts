export { type LiftedBlobs, liftBlobs } from './blobs.js'
export { liftApiKeys, type LiftedApiKeys, type LiftedInvitations, liftImpersonate, liftInvitations } from './callers.js'
export {
  type LiftedFeatures,
  type LiftedPermissions,
  type LiftedSettings,
  liftFeatures,
  liftPermissions,
  liftSettings,
} from './checkers.js'
export { type LiftedFullQuota, type LiftedQuota, liftQuota } from './quota.js'
export { type LiftedRecords, liftRecords } from './records.js'
export { type Contextual, fromTaskEither } from './tasks.js'
