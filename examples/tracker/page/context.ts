import { createContext } from 'preact'
import { useContext } from 'preact/hooks'

export interface User {
  readonly id: string
  readonly name: string
  readonly email: string
  readonly token: string
}

export const UsersContext = createContext<readonly User[]>([])

export const useNameOf = () => {
  const users = useContext(UsersContext)
  return (userId: string): string => users.find(({ id }) => id === userId)?.name ?? userId
}

export interface Usage {
  readonly used: number
  readonly limit: number | 'unlimited'
}

/** What the page reads of `clientState`. */
export interface ClientState {
  readonly principal: { userId: string; roles: string[]; actor?: { userId: string } }
  readonly permissions: string[]
  readonly features: { seats: number; api: boolean }
  readonly edition: string | null
  readonly trialEndsAt: string | null
  readonly quotas: { projects: Usage; storage: Usage }
}

/** The tenant on screen, as its caller sees it. */
export interface Tenant extends ClientState {
  readonly name: string
  may(permission: string): boolean
}

export const TenantContext = createContext<Tenant | undefined>(undefined)

export const useTenant = (): Tenant => {
  const tenant = useContext(TenantContext)
  if (tenant === undefined) throw new Error('This component belongs inside a Workspace.')
  return tenant
}
