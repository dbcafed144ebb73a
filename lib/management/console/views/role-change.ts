import { useAction } from '../state/loading.js'
import { announce } from '../state/prompts.js'
import type { Scope } from '../state/scope.js'
import { identify } from '../state/session.js'

export const isCaller = ({ caller, query }: Scope, userId: string): boolean =>
  query.tenantId === undefined && userId === caller.userId

const lockOut = 'You may not be able to undo this.'

/** What a user who has the roles `held` should be told before they lose those in `taken`. */
export const consequenceOf = (
  scope: Scope,
  userId: string,
  held: readonly string[],
  taken: readonly string[],
): string => {
  const leaves = held.every((role) => taken.includes(role))
  const place = scope.tenantName ?? 'the host'
  const remains = scope.caller.strict
    ? 'Their own grants, settings and shares go too.'
    : 'Their own grants, settings and shares stay, unless you remove them under Members.'
  if (isCaller(scope, userId)) {
    return `${leaves ? `You have no other role, so you leave ${place}.` : 'You lose what the role allows.'} ${lockOut}`
  }
  return leaves
    ? `They have no other role, so they leave ${place}. ${remains}`
    : 'They lose what the role allows, and are freed of what it denies.'
}

interface RoleChange {
  readonly error: unknown
  /** `told` is announced once the write has succeeded, and `then` runs. */
  change(write: () => Promise<unknown>, told: string, then?: () => void): Promise<void>
}

/** Changes who has which role, and then loads the list again. */
export const useRoleChange = (reload: () => void): RoleChange => {
  const { error, run } = useAction()
  return {
    error,
    change: (write, told, then) =>
      run(async () => {
        await write()
        announce(told)
        then?.()
        // The change may have been to the caller's own roles.
        await identify()
        reload()
      }),
  }
}
