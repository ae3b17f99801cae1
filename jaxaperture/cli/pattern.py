from jaxaperture.workflow.files import write_field

__all__ = ["write_field"]
