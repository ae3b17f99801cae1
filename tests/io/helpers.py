from jaxaperture import io


def mask_columns(path):
    mask = io.read_mask(path)
    return mask.theta_deg, mask.lower_dbi, mask.upper_dbi


def target_columns(path):
    target = io.read_target(path)
    return target.theta_deg, target.level_db
