// A cookie belongs to the browser and not to a tab, so a sign-in in one tab changes who is calling in all the others.
// A page therefore says whom it takes its user for, and the API refuses to act for anyone else.
import type { Context } from '../core/context.js'
import { tenantryError } from '../core/errors.js'

export const expectedCallerHeader = 'x-expected-caller'

interface Who {
  readonly tenantId: string | null
  readonly userId?: string | null
  readonly clientId?: string | null
}

/** The header's value: the three ids, percent-encoded and joined by slashes. One that is absent is empty. */
export const expectedCaller = ({ tenantId, userId, clientId }: Who): string =>
  [tenantId, userId, clientId].map((id) => encodeURIComponent(id ?? '')).join('/')

export const checkExpectedCaller = (
  { headers }: { readonly headers: Readonly<Record<string, unknown>> },
  { tenantId, principal }: Context,
): void => {
  const expected = headers[expectedCallerHeader]
  if (expected === undefined || expected === expectedCaller({ ...principal, tenantId })) return
  throw tenantryError('tenant-mismatch', 'Someone else has signed in since this page was opened. Sign in again.')
}
