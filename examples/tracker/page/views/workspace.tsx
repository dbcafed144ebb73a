import type { ComponentType } from 'preact'
import { useState } from 'preact/hooks'
import { ApiContext, createApi } from '../api.js'
import { type ClientState, TenantContext, useTenant } from '../context.js'
import { Load } from '../parts/load.js'
import { listOf } from '../wording.js'
import { Activity } from './activity.js'
import { Invitations } from './invitations.js'
import { Keys } from './keys.js'
import { Members } from './members.js'
import { Offer, Plan } from './plan.js'
import { Projects } from './projects.js'
import { Roles } from './roles.js'
import { Teams } from './teams.js'
import { YourData } from './your-data.js'

const Work = () => {
  const { may } = useTenant()
  return (
    <div class="columns">
      <Projects />
      <div class="column">
        <Plan />
        {may('tenantry:audit') && <Activity />}
      </div>
    </div>
  )
}

const People = () => {
  const { may } = useTenant()
  return (
    <div class="columns">
      <div class="column">
        <Members />
        {may('tenantry:roles') && <Invitations />}
      </div>
      <div class="column">
        <Teams />
        {may('tenantry:roles') && may('tenantry:permissions') && <Roles />}
      </div>
    </div>
  )
}

const Account = () => (
  <div class="columns">
    <Keys />
    <YourData />
  </div>
)

const Tabs = () => {
  const { may, principal } = useTenant()
  const tabs: Record<string, ComponentType> = {
    Work,
    ...(may('people:view') && { People }),
    ...(!principal.actor && { Account }),
  }
  const [chosen, choose] = useState('Work')
  const Tab = tabs[chosen] ?? Work
  return (
    <>
      <nav class="tabs" aria-label="Parts of the tracker">
        {Object.keys(tabs).map((title) => (
          <button key={title} aria-current={tabs[title] === Tab} onClick={() => choose(title)}>
            {title}
          </button>
        ))}
        <span class="muted">Your role here is {listOf(principal.roles)}.</span>
      </nav>
      <Tab />
    </>
  )
}

/** All that belongs to one tenant. Give it the tenant's id as its key, so that none of it is carried to another. */
export const Workspace = ({ token, tenantId, name }: { token: string; tenantId: string; name: string }) => (
  <ApiContext value={createApi(token, tenantId)}>
    <Load<ClientState> path="/api/state?quotas=true">
      {(state) => (
        <TenantContext value={{ ...state, name, may: (permission) => state.permissions.includes(permission) }}>
          <Tabs />
          <Offer />
        </TenantContext>
      )}
    </Load>
  </ApiContext>
)
