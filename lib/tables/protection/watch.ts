import { messageOf, tenantryError } from '../../core/errors.js'
import { readJson } from '../../rows/postgres.js'
import type { Query } from '../../rows/structure.js'
import type { BoundStatement } from '../settings.js'

/** For the id of each confined table or view, a digest of what confines it. */
export type Digests = Readonly<Record<string, string>>

/** Notices that protection was lost after it was verified, as when a schema tool turns row security off. */
export interface Watch {
  /** Whether the next statement must be preceded by `check`. */
  isDue(): boolean
  /** A statement that fails unless the policies are as they were verified. It runs as the role. */
  check(): BoundStatement
  /** Says that a check which was sent at this time, by `performance.now`, has passed. */
  passed(sentAt: number): void
  /** The error to report for a check that failed with `cause`. */
  explain(cause: Error): Error
}

/** How long statements rely on the last check. */
const trustedMs = 500

// It is read as the role, so it also changes when the role comes to own a table, or to bypass policies.
const digest = `md5(concat(row_security_active(own),
  (select concat(polpermissive, polcmd, polroles, polqual, polwithcheck) from pg_policy where polrelid = own and polname = $1),
  (select reloptions from pg_class where oid = own and relkind = 'v')))`

export const readDigests = async (query: Query, role: string, ids: readonly string[]): Promise<Digests> => {
  const select = `select id, ${digest} as digest from unnest($2::text[]) as id, to_regclass(id) as own`
  const rows = await readJson<{ id: string; digest: string }>(query, select, [role, ids])
  return Object.fromEntries(rows.map((row) => [row.id, row.digest]))
}

// Plain SQL cannot raise an error, so it casts the list of unprotected tables to a number. A table that is gone is not
// listed, so that dropping one does not stop an older version of the application that is still running.
const checkText = `select ('<unprotected>' || string_agg(id, ', ') || '</unprotected>')::int
  from json_each_text($2::json) as expected (id, digest), to_regclass(id) as own
  where own is not null and ${digest} <> expected.digest`

/** `verify` is asked after a failed check, since policies that were made again may be right and still differ. */
export const createWatch = (role: string, digests: Digests, verify: () => Promise<Digests>): Watch => {
  let expected = JSON.stringify(digests)
  let trustedUntil = 0
  let nextVerification = 0

  const verifyAgain = (): void => {
    if (performance.now() < nextVerification) return
    nextVerification = Infinity
    verify()
      .then((verified) => (expected = JSON.stringify(verified)))
      .catch(() => undefined)
      .finally(() => (nextVerification = performance.now() + trustedMs))
  }

  return {
    isDue: () => performance.now() >= trustedUntil,
    check: () => ({ text: checkText, values: [role, expected] }),
    passed: (sentAt) => void (trustedUntil = Math.max(trustedUntil, sentAt + trustedMs)),
    explain: (cause) => {
      const tables = /<unprotected>(.*)<\/unprotected>/s.exec(messageOf(cause))?.[1]
      if (tables === undefined) return cause
      verifyAgain()
      return tenantryError(
        'invalid-configuration',
        `The statement was not run, since row-level security no longer confines ${tables}. A schema tool such as drizzle-kit push may have removed it. Call openTenantDatabase again, or run the statements of protectionSql.`,
        { cause },
      )
    },
  }
}
