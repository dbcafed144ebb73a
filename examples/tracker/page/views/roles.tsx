import type { ComponentChildren } from 'preact'
import { url, useApi } from '../api.js'
import { useTenant } from '../context.js'
import { Checkboxes, Field, Form } from '../parts/controls.js'
import { ConfirmButton, DialogButton } from '../parts/dialog.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'

interface Role {
  readonly name: string
  readonly builtIn: boolean
}

const permissions = [
  ['people:view', 'See members and teams'],
  ['projects:create', 'Create projects'],
  ['projects:view-all', 'See every project'],
  ['projects:manage-all', 'Manage every project'],
  ['tenant:billing', 'Change the plan'],
] as const

/** Gives the tenant's roles as the options of a choice. */
export const LoadRoles = ({ children }: { children(options: [string, string][]): ComponentChildren }) => (
  <Load<Role[]> path="/api/roles">{(roles) => children(roles.map(({ name }) => [name, name]))}</Load>
)

const RoleRow = ({ name, builtIn }: Role) => {
  const [api, tenant] = [useApi(), useTenant()]
  const path = url`/api/roles/${name}`
  if (builtIn) return <Row title={name} detail="Built in" />
  return (
    <Row title={name}>
      <DialogButton text="Rename" about={name} title={`Rename the role ${name} at ${tenant.name}`}>
        {(close) => (
          <Form text="Rename" kind="primary" action={(fields) => api.send('PATCH', path, fields).then(close)}>
            <Field label="New name" name="name" />
          </Form>
        )}
      </DialogButton>
      <ConfirmButton
        text="Delete"
        about={name}
        question={`Delete the role ${name} from ${tenant.name}?`}
        consequence={`Members who have no other role leave ${tenant.name}.`}
        action={() => api.send('DELETE', path)}
      />
    </Row>
  )
}

export const Roles = () => {
  const api = useApi()
  return (
    <Section title="Roles">
      <Load<Role[]> path="/api/roles">
        {(roles) => (
          <List label="Roles">
            {roles.map((role) => (
              <RoleRow key={role.name} {...role} />
            ))}
          </List>
        )}
      </Load>
      <Form
        text="Make role"
        action={({ name }, all) => api.send('POST', '/api/roles', { name, allow: all.getAll('allow') })}
      >
        <Checkboxes label="A new role may" name="allow" options={permissions} checked={['people:view']} />
        <Field label="Role name" name="name" />
      </Form>
    </Section>
  )
}
