export {
  createRecordChecker,
  type FullRecordChecker,
  type RecordChecker,
  type RecordFilterOptions,
  type RecordReadOptions,
} from './checker.js'
export {
  type JoinTable,
  type RecordAction,
  type RecordRule,
  type RecordTable,
  type RecordType,
  recordType,
} from './definitions.js'
export type { RecordCheckerOptions } from './engine.js'
export type { RecordExplanation, RecordStep } from './explanation.js'
export type { RecordFilter } from './filter.js'
export {
  createRecordManager,
  type FullRecordManager,
  type RecordManager,
  type ShareOptions,
  type SharePage,
} from './manager.js'
export type { RecordSummary } from './rows.js'
export type { Share } from './shares.js'
export type { RecordKey, ShareSubject } from './subjects.js'
