export type { TableDeclaration } from '../rows/declarations.js'
export {
  openTenantDatabase,
  type ProtectionOptions,
  protectionSql,
  type TenantDatabase,
  type TenantDatabaseOptions,
  type TenantTransaction,
} from './database.js'
export type { TableWarning } from './protection/warnings.js'
