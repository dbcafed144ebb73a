import type { Awaitable } from '../core/awaitable.js'
import { checkContext, type Context } from '../core/context.js'
import { tenantryError } from '../core/errors.js'
import { checkKeys, checkTypes } from '../core/options.js'
import type { Tenantry, TenantryTransaction } from '../setup/types.js'
import type { PostgresPool } from '../store/sql/postgres.js'
import { createPool, lenderOf } from './pool/pool.js'
import type { Confinement } from './pool/session.js'
import { weakValues } from './pool/weak-values.js'
import { protect, type Protection, protectionScript, verifyProtection } from './protection/protect.js'
import type { TableWarning } from './protection/warnings.js'
import { createWatch } from './protection/watch.js'
import { confinement } from './settings.js'
import { checkPool, inTransaction, targetOf } from './target.js'
import { confineTransaction, restoringRole } from './transaction.js'

export interface ProtectionOptions<Pool extends PostgresPool = PostgresPool, SetUp extends Tenantry = Tenantry> {
  readonly tenantry: SetUp
  /** The application's own `pg.Pool`, on the store's database. */
  readonly pool: Pool
  /** The role that tenants' statements run as. Default: `tenantry_` and the name of the database. */
  readonly role?: string
}

export interface TenantDatabaseOptions<
  Pool extends PostgresPool = PostgresPool,
  SetUp extends Tenantry = Tenantry,
> extends ProtectionOptions<Pool, SetUp> {
  /** Whether to add the protection that is missing. It is verified either way. Default true. */
  readonly protect?: boolean
}

/** What `tenantry.transaction` gives its work, with `pool`, `query` and `connection` confined to one tenant. */
export type TenantTransaction<Pool extends PostgresPool = PostgresPool, SetUp extends Tenantry = Tenantry> = {
  readonly pool: Pool
  /** A savepoint, which is confined in the same way. */
  transaction<A>(work: (transaction: TenantTransaction<Pool, SetUp>) => Awaitable<A>): Promise<A>
} & Parameters<Parameters<SetUp['transaction']>[0]>[0]

/** The application's tables, as each tenant may see them. */
export interface TenantDatabase<Pool extends PostgresPool = PostgresPool, SetUp extends Tenantry = Tenantry> {
  /** A `pg.Pool` whose statements reach the rows of the context's tenant alone. It opens nothing. */
  poolFor(context: Context): Pool
  /** `tenantry.transaction`, in which the application's own statements are confined to the context's tenant. */
  transaction<A>(context: Context, work: (transaction: TenantTransaction<Pool, SetUp>) => Awaitable<A>): Promise<A>
  /** What in the schema lets tenants touch or detect each other. */
  readonly warnings: readonly TableWarning[]
}

const tenantOf = (context: Context): string => {
  const { tenantId } = checkContext(context)
  if (tenantId !== null) return tenantId
  throw tenantryError('tenant-required', 'The host has no rows of its own. Use your own pool to work across tenants.')
}

/**
 * Protects the declared tables with row-level security, and verifies that no tenant can reach another's rows. Call it
 * after the application's migrations.
 *
 * @example
 * const database = await openTenantDatabase({ tenantry, pool })
 * await database.poolFor(context).query('select * from tickets') // this tenant's rows only
 */
export const openTenantDatabase = async <Pool extends PostgresPool, SetUp extends Tenantry>(
  options: TenantDatabaseOptions<Pool, SetUp>,
): Promise<TenantDatabase<Pool, SetUp>> => {
  checkKeys(options, ['tenantry', 'pool', 'role', 'protect'], 'openTenantDatabase')
  checkTypes<TenantDatabaseOptions>(options, { protect: 'boolean' }, 'openTenantDatabase')
  const { tenantry } = options
  const target = await targetOf(options, 'openTenantDatabase')
  const pool = checkPool(options.pool, 'openTenantDatabase')

  const verify = (): Promise<Protection> => inTransaction(pool, (query) => verifyProtection(query, target))
  const { kinds, warnings, digests } =
    options.protect === false ? await verify() : await inTransaction(pool, (query) => protect(query, target))

  const watch = createWatch(target.role, digests, async () => (await verify()).digests)
  const confinementTo = (tenantId: string): Confinement => ({
    statement: confinement(target, kinds, tenantId),
    watch,
  })
  const lender = lenderOf(pool)
  const poolOf = weakValues((tenantId) => createPool(lender, confinementTo(tenantId)))

  const transaction = async <A>(
    context: Context,
    work: (transaction: TenantryTransaction) => Awaitable<A>,
  ): Promise<A> => {
    const confined = confinementTo(tenantOf(context))
    if (typeof work !== 'function') throw tenantryError('invalid-value', 'transaction takes a context and a function.')
    return tenantry.transaction(async (inner) =>
      work(confineTransaction(inner, pool, confined, await restoringRole(inner))),
    )
  }

  return Object.freeze({
    poolFor: (context) => poolOf(tenantOf(context)) as unknown as Pool,
    transaction,
    warnings: Object.freeze(warnings),
  } as TenantDatabase<Pool, SetUp>)
}

/**
 * The statements with which `openTenantDatabase` protects the tables, for a migration. It changes nothing. They can be
 * run more than once, and on any database that has the same tables.
 *
 * @example
 * await writeFile('migrations/0007_protect.sql', await protectionSql({ tenantry, pool, role: 'shop_tenant' }))
 */
export const protectionSql = async (options: ProtectionOptions): Promise<string> => {
  checkKeys(options, ['tenantry', 'pool', 'role'], 'protectionSql')
  const target = await targetOf(options, 'protectionSql')
  return inTransaction(checkPool(options.pool, 'protectionSql'), (query) => protectionScript(query, target))
}
