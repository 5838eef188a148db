import { Module } from '@nestjs/common'
import { Args, ArgsType, Field, GraphQLModule, InputType, Mutation, Query, Resolver } from '@nestjs/graphql'
import { Transform, Type } from 'class-transformer'
import { Allow, MinLength, ValidateNested } from 'class-validator'
import { type FileUpload, GraphQLUpload } from 'fastify-graphql-deliver'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'

@InputType()
class PostInput {
  @Field() @MinLength(2)
  title!: string

  @Field(() => GraphQLUpload) @Allow()
  cover!: FileUpload

  @Field(() => [GraphQLUpload]) @Allow()
  photos!: FileUpload[]
}

@ArgsType()
class PublishArgs {
  @Field(() => PostInput) @ValidateNested() @Type(() => PostInput)
  post!: PostInput
}

@InputType()
class AvatarInput {
  @Field(() => GraphQLUpload) @Allow() @Transform(({ obj }) => obj.file)
  file!: FileUpload
}

/** The test provides it. */
export abstract class Inspector {
  abstract inspect (files: FileUpload[]): Promise<string>
}

@Resolver()
class FilesResolver {
  constructor (private readonly inspector: Inspector) {}

  @Query(() => String)
  hello (): string { return 'Hello' }

  @Mutation(() => String)
  single (@Args('file', { type: () => GraphQLUpload }) file: FileUpload): Promise<string> {
    return this.inspector.inspect([file])
  }

  @Mutation(() => String)
  list (@Args('files', { type: () => [GraphQLUpload] }) files: FileUpload[]): Promise<string> {
    return this.inspector.inspect(files)
  }

  @Mutation(() => String)
  input (@Args('post') post: PostInput): Promise<string> {
    return this.inspector.inspect([post.cover, ...post.photos])
  }

  @Mutation(() => String)
  nested (@Args() { post }: PublishArgs): Promise<string> {
    return this.inspector.inspect([post.cover, ...post.photos])
  }

  @Mutation(() => String)
  avatar (@Args('avatar') { file }: AvatarInput): Promise<string> {
    return this.inspector.inspect([file])
  }
}

export function appModule (inspector: Inspector): object {
  @Module({
    imports: [GraphQLModule.forRoot({ driver: DeliverDriver, autoSchemaFile: true, uploads: true })],
    providers: [FilesResolver, { provide: Inspector, useValue: inspector }]
  })
  class AppModule {}
  return AppModule
}
