import { type Client, createClient } from '../../../client/client.js'
import { isRemoteError, refusalOf } from '../../../client/errors.js'
import { encodeHeader } from '../../../core/headers.js'
import { managementContract } from '../../contract/index.js'
import { expectedCaller, expectedCallerHeader } from '../../expected-caller.js'
import { apiUrl } from './api-url.js'
import { createCell } from './cell.js'
import { announce } from './prompts.js'
import { kept } from './storage.js'

export type Api = Client<typeof managementContract>
export type Reply<Name extends keyof Api> = Awaited<ReturnType<Api[Name]>>
export type Overview = Reply<'getOverview'>

export type Session =
  | { readonly status: 'loading' }
  /** A caller who is `choosing` has signed in, but is in no tenant yet. */
  | { readonly status: 'signed-out' | 'choosing'; readonly error?: unknown }
  /** Once a session has `ended`, its views stay mounted, so that their edits outlast a new sign-in. */
  | { readonly status: 'signed-in' | 'ended'; readonly caller: Overview; readonly error?: unknown }

export const session = createCell<Session>({ status: 'loading' })

const token = kept('sessionStorage', `tenantry:token:${apiUrl}`)

/** The one among the caller's own tenants that this tab has entered. */
const chosenTenant = kept('sessionStorage', `tenantry:tenant:${apiUrl}`)

/** A key by which this tab acts as a user. The caller's own token or cookie counts again once it is gone. */
const visit = kept('sessionStorage', `tenantry:visit:${apiUrl}`)

type Visit = { readonly id: string; readonly secret: string; readonly until: number }

export const currentVisit = (): Visit | undefined => (JSON.parse(visit.get() ?? 'null') as Visit | null) ?? undefined

const bearer = (): string | undefined => currentVisit()?.secret ?? token.get()

export const hasToken = (): boolean => token.get() !== undefined

export const hasChosenTenant = (): boolean => chosenTenant.get() !== undefined

const currentCaller = (): Overview | undefined => {
  const current = session.get()
  return 'caller' in current ? current.caller : undefined
}

/** A caller whose cookie is gone, or is now someone else's, is refused as a mismatch. */
const endsSession = async (response: Response): Promise<boolean> =>
  response.status === 401 ||
  (response.status === 403 && isRemoteError(await refusalOf('The call', response.clone()), 'tenant-mismatch'))

const send = async (url: string, init: RequestInit): Promise<Response> => {
  const [headers, caller] = [new Headers(init.headers), currentCaller()]
  if (caller?.tenantId) headers.set('x-tenant-id', encodeHeader(caller.tenantId))
  if (caller !== undefined) headers.set(expectedCallerHeader, expectedCaller(caller))
  const response = await fetch(url, { ...init, headers })
  if ((await endsSession(response)) && caller !== undefined && caller === currentCaller()) {
    if (currentVisit()) {
      setVisit(undefined)
    } else {
      token.set(undefined)
      session.set({ status: 'ended', caller })
    }
  }
  return response
}

const transport = { baseUrl: apiUrl, token: bearer, fetch: send }

export const api: Api = createClient(managementContract, transport)

/** For what takes minutes in a large tenant. */
export const patientApi: Api = createClient(managementContract, { ...transport, timeoutMs: 600_000 })

const { getOverview, listOwnTenants } = createClient(managementContract, { baseUrl: apiUrl, token: bearer })

const refusalsOfTenant = ['tenant-mismatch', 'tenant-inactive', 'tenant-not-found', 'invalid-value']

/** The caller in the tenant that they chose, or else why they cannot be there. */
const callerIn = async (tenantId: string): Promise<{ caller?: Overview; refusal?: unknown }> => {
  try {
    const caller = await getOverview({}, { headers: { 'x-tenant-id': encodeHeader(tenantId) } })
    if (caller.tenantId === tenantId) return { caller }
  } catch (refusal) {
    if (refusalsOfTenant.some((code) => isRemoteError(refusal, code))) return { refusal }
    if (!isRemoteError(refusal, 'tenant-required')) throw refusal
  }
  return { refusal: new Error('This application does not let the header x-tenant-id choose the tenant.') }
}

/** Undefined for a user of several tenants or of none, and where the application does not list them. */
const onlyOwnTenant = (): Promise<string | undefined> =>
  listOwnTenants({ query: { limit: 2 } }).then(
    ({ items, next }) => (items.length === 1 && next === null ? items[0]?.tenantId : undefined),
    () => undefined,
  )

const findSession = async (chosen: string | undefined): Promise<Session> => {
  const { caller, refusal } = chosen === undefined ? {} : await callerIn(chosen)
  if (caller !== undefined) return { status: 'signed-in', caller }
  try {
    return { status: 'signed-in', caller: await getOverview(), error: refusal }
  } catch (failure) {
    if (!isRemoteError(failure, 'tenant-required')) throw failure
  }
  if (refusal !== undefined) return { status: 'choosing', error: refusal }
  // A user of one tenant has nothing to choose, and stays in it when they join a second.
  const only = currentCaller()?.tenantId ?? (await onlyOwnTenant())
  const entered = only === undefined ? {} : await callerIn(only)
  return entered.caller
    ? { status: 'signed-in', caller: entered.caller }
    : { status: 'choosing', error: entered.refusal }
}

let latest = 0

/** Asks the API who the caller is, and what they may use. */
export const identify = async (): Promise<void> => {
  const [turn, withToken] = [++latest, hasToken()]
  try {
    const found = await findSession(chosenTenant.get())
    if (turn !== latest) return
    if ('error' in found && found.error !== undefined) chosenTenant.set(undefined)
    session.set(found)
  } catch (failure) {
    if (turn !== latest) return
    // A visit that has expired or was revoked is refused, and so is one whose tenant is no longer active.
    if (currentVisit() && isRemoteError(failure) && [401, 403].includes(failure.status)) return setVisit(undefined)
    const unknown = isRemoteError(failure) && failure.status === 401
    if (unknown) token.set(undefined)
    const [error, caller] = [unknown && !withToken ? undefined : failure, currentCaller()]
    if (caller === undefined) session.set({ status: 'signed-out', error })
    else if (unknown || session.get().status === 'ended') session.set({ status: 'ended', caller, error })
  }
}

const restart = (): void => {
  if (session.get().status !== 'ended') session.set({ status: 'loading' })
  void identify()
}

export const signIn = (pasted: string): void => {
  // Anything else could not be sent in a header, and is the API's to refuse.
  const bare = pasted.replace(/^\s*Bearer\s|\s/gi, '').replace(/[^!-~]/g, '?')
  visit.set(undefined)
  token.set(bare === '' ? undefined : bare)
  if (session.get().status !== 'ended') chosenTenant.set(undefined)
  restart()
}

/** Starts afresh in one of the caller's own tenants. Without one, they are back where they signed in. */
export const enterTenant = (tenantId: string | undefined): void => {
  chosenTenant.set(tenantId)
  session.set({ status: 'loading' })
  void identify()
}

export const setVisit = (next: Visit | undefined): void => {
  if (next === undefined) announce('The visit has ended')
  visit.set(next && JSON.stringify(next))
  enterTenant(undefined)
}

export const signOut = (): void => {
  token.set(undefined)
  enterTenant(undefined)
}
