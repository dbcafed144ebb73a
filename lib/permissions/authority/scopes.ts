// What scopes mean for a write. Rules know nothing of them: each is tried on the caller as they are, and as they might be.
import { withScopes } from '../../core/context.js'
import { denied, isTenantryError, type TenantryError } from '../../core/errors.js'
import { type Caller, lackedIn, type Rule } from '../../store/command.js'
import type { Reader } from '../../store/reader.js'
import type { ScopeTable } from '../scopes.js'

type Verdict = (reader: Reader) => Promise<TenantryError | undefined>

const asRefusal = (error: unknown): TenantryError => {
  if (isTenantryError(error, 'permission-denied')) return error
  throw error
}

/** Starts a rule. The result finishes it in the write's transaction, and gives its refusal, if any. */
const attempt = (rule: Rule, caller: Caller): Promise<Verdict> =>
  rule(caller).then(
    (rest): Verdict =>
      async (reader) =>
        rest?.(reader).then(() => undefined, asRefusal),
    (error: unknown): Verdict => {
      const refusal = asRefusal(error)
      return async () => refusal
    },
  )

/** The same user, who is granted no permission and no record action. `lacking` only bounds what they hand out, and stays. */
const merelySignedIn = (user: Caller): Caller => ({
  ...user,
  context: withScopes(user.context, []),
  isGranted: async () => false,
})

const needsOnlySignIn = (): TenantryError =>
  denied(
    'A caller with scopes may only make a write that needs a permission or a record action, and this one needs none. Name a permission in needs.',
  )

/**
 * The rule for a caller who has scopes. No scope stands for being signed in, so a write that takes no more than that is
 * refused, as is all that the user would be refused. Any other refusal says which scope to ask for.
 */
export const withinScopes =
  (rule: Rule, scopes: ScopeTable): Rule =>
  async (caller) => {
    const user = caller.withoutScopes()
    const signedIn = caller.hasNeeds ? undefined : await attempt(rule, merelySignedIn(user))
    const [asCaller, asUser] = [await attempt(rule, caller), await attempt(rule, user)]
    return async (reader) => {
      if (signedIn !== undefined && (await signedIn(reader)) === undefined) throw needsOnlySignIn()
      const refusalOfUser = await asUser(reader)
      if (refusalOfUser !== undefined) throw refusalOfUser
      const refusal = await asCaller(reader)
      if (refusal === undefined) return
      const lacked = lackedIn(refusal)
      throw lacked === undefined ? refusal : scopes.challenging(refusal, caller.context, [lacked])
    }
  }
