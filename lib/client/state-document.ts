import { orUndefined } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { isRecord } from '../core/options.js'

/** A menu item that the caller may see, in their language. */
export interface ClientMenuItem {
  readonly name: string
  readonly displayName: string
  readonly url?: string
  readonly icon?: string
  readonly children?: readonly ClientMenuItem[]
}

/** A tenant's use of one quota. */
export interface ClientQuota {
  readonly used: number
  readonly limit: number | 'unlimited'
  readonly remaining: number | 'unlimited'
  /** An ISO time, or `null` for a quota that never renews. */
  readonly resetsAt: string | null
}

/** What `clientState` sends and `loadClientState` reads. Values are as their codecs encode them. */
export interface StateDocument {
  /** `null` is the host's side. */
  readonly tenantId: TenantId
  /** `null` for an anonymous caller. */
  readonly principal: {
    readonly userId?: string
    readonly clientId?: string
    readonly roles: readonly string[]
    /** Absent unless scopes limit the caller. `permissions` already leaves out what they do not cover. */
    readonly scopes?: readonly string[]
    /** Who really acts in the user's name, if anyone. */
    readonly actor?: { readonly userId?: string; readonly clientId?: string }
  } | null
  readonly culture: string | null
  readonly permissions: readonly string[]
  readonly settings: Readonly<Record<string, unknown>>
  readonly features: Readonly<Record<string, unknown>>
  readonly menu: readonly ClientMenuItem[]
  /** The edition in force, which is the trial's while that runs. Absent unless the server was given `tenants`. */
  readonly edition?: string | null
  /** An ISO time while a trial runs, and otherwise `null`. */
  readonly trialEndsAt?: string | null
  /** By name. Absent unless the URL has `?quotas=true`. */
  readonly quotas?: Readonly<Record<string, ClientQuota>>
}

/** The frozen document in `text`, or `undefined` for anything else, such as a sign-in page. */
export const parseStateDocument = (text: string): StateDocument | undefined => {
  const state = orUndefined(() => JSON.parse(text, (_key, value: unknown) => Object.freeze(value)) as StateDocument)
  const hasLists = [state?.permissions, state?.menu].every(Array.isArray)
  return hasLists && [state?.settings, state?.features].every(isRecord) ? state : undefined
}
